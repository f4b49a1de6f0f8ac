"""The manual's recipe for a cluster with TLS, followed on loopback."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
import trustme

from tests.preprocess.clusters import scheduler, worker

MANUAL = Path(__file__).parents[3] / "docs" / "preprocessing.md"
PREPROCESS = Path(sys.executable).with_name("preprocess")


def account(home, authority=None):
    """The environment of a user with the manual's settings and certificates, or with neither."""
    if authority:
        node = authority.issue_cert("node")
        authority.cert_pem.write_to_path(home / "ca.pem")
        node.cert_chain_pems[0].write_to_path(home / "node.pem")
        node.private_key_pem.write_to_path(home / "node.key")
        recipe = re.search(r"`~/(\S+\.yaml)`.*?```yaml\n(.*?)```", MANUAL.read_text(), re.DOTALL)
        (home / recipe[1]).parent.mkdir(parents=True)
        (home / recipe[1]).write_text(recipe[2].replace("/etc/dask", str(home)))
    # Dask looks for its settings under the home folder; numba keeps the cache that it has.
    cache = {"XDG_CACHE_HOME": os.environ.get("XDG_CACHE_HOME", str(Path.home() / ".cache"))}
    inherited = {key: value for key, value in os.environ.items() if not key.startswith("DASK_")}
    return inherited | cache | {"HOME": str(home)}


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """The address of a scheduler with one worker, and the environment of their user."""
    home = tmp_path_factory.mktemp("home")
    member = account(home, trustme.CA())
    with scheduler(home, "--protocol", "tls", environment=member) as (address, _):
        assert address.startswith("tls://127.0.0.1:")
        with worker(address, home, member):
            yield address, member


def preprocess(source, output, address, environment):
    command = PREPROCESS, source, "-o", output, "--scheduler", address
    return subprocess.run(command, env=environment, capture_output=True, text=True, timeout=300)


def test_a_cluster_with_tls_gives_the_same_bytes(cluster, shell_ply, shell_tpz, tmp_path):
    result = preprocess(shell_ply, tmp_path / "a.tpz", *cluster)
    assert result.returncode == 0, result.stderr
    assert (tmp_path / "a.tpz").read_bytes() == shell_tpz.read_bytes()


@pytest.mark.parametrize("certificates", ["none", "of another authority"])
def test_a_client_without_the_certificates_is_told(cluster, shell_ply, tmp_path, certificates):
    address, _ = cluster
    stranger = account(tmp_path, None if certificates == "none" else trustme.CA())
    result = preprocess(shell_ply, tmp_path / "a.tpz", address, stranger)
    assert result.returncode == 1
    (message,) = result.stderr.splitlines()
    assert address in message
    assert "distributed.yaml" in message
    assert not list(tmp_path.glob("a.tpz*"))
