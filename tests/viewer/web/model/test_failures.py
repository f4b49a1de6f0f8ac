"""Missing and damaged files, and bad connections: each recovers, or says what is wrong."""

import collections
import json
import shutil
import threading

import pytest

import tetrapuzzles
import viewer
from tests.viewer.web.browser import Files
from tests.viewer.web.model.loader import ScriptError, everything
from tests.viewer.web.model.test_codec import MODELS
from tests.viewer.web.model.test_streaming import assert_is_cut

OPEN = "async (url) => { clock.speed = 20; await visit(url); }"
SETTLE = """async (url, aim, speed) => {
    clock.speed = speed;
    return (await (await visit(url)).framesUntil("settled", aim)).frames;
}"""
FAIL_THEN_RECOVER = """async (url, aim) => {
    const visitor = await visit(url);
    clock.speed = 10;
    await fetch(`${url}break`);
    const { frames } = await visitor.framesUntil("error", aim);
    await fetch(`${url}mend`);
    return [frames.at(-1), (await visitor.framesUntil("settled", aim)).frames.at(-1)];
}"""


def hang_up(handler):
    handler.close_connection = True


def send(body, length=None):
    def fault(handler):
        handler.send_response(200)
        handler.send_header("Content-Length", str(length or len(body)))
        handler.end_headers()
        handler.wfile.write(body)

    return fault


def flip_a_bit(handler):
    with open(handler.translate_path(handler.path), "rb") as file:  # noqa: PTH123
        data = bytearray(file.read())
    data[len(data) // 2] ^= 4
    send(data)(handler)


def send_another_file(handler):
    handler.path = handler.path.replace("-3.", "-2.")
    Files.do_GET(handler)


def broken_between_requests(fault, name):
    """Return a handler that answers for files with this name by `fault`, from /break to /mend."""
    is_broken = threading.Event()

    class Handler(Files):
        def do_GET(self):
            if self.path in ("/break", "/mend"):
                (is_broken.set if self.path == "/break" else is_broken.clear)()
                return send(b"")(self)
            return fault(self) if is_broken.is_set() and name in self.path else super().do_GET()

    return Handler


@pytest.mark.parametrize(
    ("fault", "name", "message"),
    [
        (lambda handler: handler.send_error(404), "patches-3.", "patches-3.bin is missing"),
        (lambda handler: handler.send_error(503), "nodes-3.", "answered 503"),
        (flip_a_bit, "patches-3.", "patches-3.bin is damaged"),
        (send_another_file, "nodes-3.", "nodes-3.bin is damaged"),
        (send(b"<html>Not here"), "patches-3.", "patches-3.bin is damaged"),
        (send(b""), "nodes-3.", "nodes-3.bin is damaged"),
        (send(b"half", 8), "patches-", "connection to 127.0.0.1"),
        (hang_up, "", "connection to 127.0.0.1"),
    ],
)
def test_a_fault_is_named_leaves_a_whole_cut_and_mends_itself(
    node, shell, shell_data, host, fault, name, message
):
    url = host(shell_data, broken_between_requests(fault, name)).url
    edge = float(shell.tables.diamonds["error"][0]) * shell.grid.step
    failed, mended = node(FAIL_THEN_RECOVER, url, everything(edge / 3, lod="edges"))
    assert message in failed["message"]
    assert_is_cut(shell, failed["nodes"])
    assert len(mended["nodes"]) > len(failed["nodes"])
    assert mended["message"] == ""


def test_a_connection_that_drops_each_file_once_shows_no_error(node, shell_data, host):
    requests = collections.Counter()

    class Handler(Files):
        def do_GET(self):
            requests[self.path] += 1
            return hang_up(self) if requests[self.path] == 1 else super().do_GET()

    frames = node(SETTLE, host(shell_data, Handler).url, everything(), 5)
    assert {frame["state"] for frame in frames} == {"refining", "settled"}


def test_a_stalled_download_is_called_slow_and_then_tried_again(node, tmp_path, host):
    asked_again = threading.Event()
    stalled = []

    class Handler(Files):
        def do_GET(self):
            if "textures-0" not in self.path:
                return super().do_GET()
            stalled.append(self.path)
            if len(stalled) == 1:
                return asked_again.wait(180)
            asked_again.set()
            return super().do_GET()

    with tetrapuzzles.open(MODELS / "version2.tpz") as model:
        viewer.publish(model, tmp_path)
        size = float(model.texture_levels["texel_size"].max()) * model.grid.step
    frames = node(SETTLE, host(tmp_path, Handler).url, everything(texelSize=size), 20)
    assert any("slow" in frame["message"] for frame in frames)
    assert asked_again.is_set()


def test_a_visitor_is_told_when_the_model_is_replaced(node, shell_data, tmp_path, host):
    folder = shutil.copytree(shell_data, tmp_path / "site")

    class Handler(Files):
        def do_GET(self):
            if self.path == "/replace":
                with tetrapuzzles.open(MODELS / "version1.tpz") as model:
                    viewer.publish(model, folder)
            super().do_GET()

    script = """async (url, aim) => {
        const visitor = await visit(url);
        await fetch(`${url}replace`);
        clock.speed = 10;
        return (await visitor.framesUntil("error", aim)).frames.at(-1).message;
    }"""
    assert "published anew" in node(script, host(folder, Handler).url, everything())


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text[:-9], "model.json is damaged"),
        (lambda text: "null", "model.json is damaged"),
        (lambda text: json.dumps(json.loads(text) | {"grid": None}), "model.json is damaged"),
        (lambda text: json.dumps(json.loads(text) | {"data": "../x"}), "model.json is damaged"),
        (lambda text: json.dumps(json.loads(text) | {"version": 2}), "newer than this viewer"),
        (lambda text: text, "-0.bin is missing"),
    ],
)
def test_a_model_that_cannot_be_opened_says_why(node, shell_data, tmp_path, host, change, message):
    (tmp_path / "model.json").write_text(change((shell_data / "model.json").read_text()))
    with pytest.raises(ScriptError, match=message):
        node(OPEN, host(tmp_path).url)


def test_a_file_url_says_how_to_serve_it(node, shell_data):
    with pytest.raises(ScriptError, match=r"python -m http\.server"):
        node(OPEN, (shell_data / "model.json").as_uri())
