import shutil
from contextlib import closing

import pytest

import tetrapuzzles
import viewer
from tests.viewer.web.model.loader import Node


@pytest.fixture(scope="session")
def node(tmp_path_factory):
    if not shutil.which("node"):
        pytest.skip("Node is not on the PATH")
    with closing(Node(tmp_path_factory.mktemp("node"))) as process:
        yield process


@pytest.fixture(scope="session")
def shell_data(shell_tpz, tmp_path_factory):
    """The sample model's site, in small pages and packs so that it has many, like a large one."""
    folder = tmp_path_factory.mktemp("site")
    with pytest.MonkeyPatch.context() as patch, tetrapuzzles.open(shell_tpz) as model:
        for module in ("pages", "site"):
            patch.setattr(f"viewer.web.{module}.NODES_PER_PAGE", 16)
        patch.setattr("viewer.web.packing._TRIANGLES_PER_PACK", 20_000)
        viewer.publish(model, folder)
    return folder


@pytest.fixture(scope="module")
def shell_url(shell_data, host):
    return host(shell_data).url
