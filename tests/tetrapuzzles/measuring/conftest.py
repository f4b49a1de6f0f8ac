import numpy as np
import pytest

import tetrapuzzles
from tests import shapes
from tests.display.scenes import built

ORIGIN = np.array([512_345.678, 4_123_456.789, 321.5])


def georeferenced_torus():
    """A torus about z at ORIGIN, with radii of 10 m and 3.5 m."""
    positions, triangles = shapes.torus(300, 120)
    return 10 * positions + ORIGIN, triangles


@pytest.fixture(scope="session")
def torus(tmp_path_factory):
    path = tmp_path_factory.mktemp("torus") / "torus.ply"
    with tetrapuzzles.open(built(path, georeferenced_torus(), unit="m", up="z")) as model:
        yield model


@pytest.fixture
def reads(torus, monkeypatch):
    """The list of the nodes that are read from the torus."""
    nodes, read = [], torus.read_patch
    monkeypatch.setattr(torus, "read_patch", lambda node: nodes.append(node) or read(node))
    return nodes
