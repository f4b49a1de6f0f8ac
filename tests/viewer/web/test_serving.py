"""`serve` answers with the published site, and with nothing else."""

import http.client
import socket
import threading
from contextlib import closing
from pathlib import Path

import pytest

import tetrapuzzles
import viewer
from viewer.web.serving import SiteServer
from viewer.web.site import Site

SCAN = Path(__file__).parents[2] / "tetrapuzzles" / "data" / "version2.tpz"


@pytest.fixture(scope="module")
def server():
    with (
        tetrapuzzles.open(SCAN) as model,
        SiteServer(Site(model, None, "", None), "127.0.0.1", 0) as server,
    ):
        threading.Thread(target=server.serve_forever, args=[0.05]).start()
        yield server
        server.shutdown()


def get(server, path, **headers):
    with closing(http.client.HTTPConnection(*server.server_address)) as connection:
        connection.request("GET", path, headers=headers)
        response = connection.getresponse()
        return response.status, response.read()


def test_it_serves_what_publish_writes(server, tmp_path):
    with tetrapuzzles.open(SCAN) as model:
        page = viewer.publish(model, tmp_path)
    assert get(server, "/?any") == (200, page.read_bytes())
    for path in tmp_path.rglob("[!.]*.*"):
        assert get(server, f"/{path.relative_to(tmp_path).as_posix()}") == (200, path.read_bytes())
    (data,) = (folder.name for folder in tmp_path.glob("data-*"))
    for name in ("", "nodes-99.bin", "nodes-0.1.bin", "../model.json"):
        assert get(server, f"/{data}/{name}")[0] == 404


@pytest.mark.parametrize("path", ["/version2.tpz", "/pyproject.toml", "/../site.py", "/model/"])
def test_it_serves_no_file_from_the_disk(server, path):
    assert get(server, path)[0] == 404


def test_on_loopback_it_answers_only_to_local_names(server):
    assert get(server, "/", Host=f"localhost:{server.server_address[1]}")[0] == 200
    assert get(server, "/", Host="elsewhere.invalid:8000")[0] == 403


def test_the_command_prints_a_loopback_address_and_moves_to_a_free_port(run, monkeypatch):
    def press_ctrl_c(server):
        raise KeyboardInterrupt

    monkeypatch.setattr(SiteServer, "serve_forever", press_ctrl_c)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        monkeypatch.setattr("viewer.web.serving._USUAL_PORT", port)
        address = run("serve", SCAN).out
        assert address.startswith("http://127.0.0.1:")
        assert f":{port}/" not in address
        assert "another --port" in run("serve", SCAN, "--port", port, code=1).err
    assert "no port 70000" in run("serve", SCAN, "--port", 70000, code=2).err
