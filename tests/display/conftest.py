import pytest

import preprocess
import tetrapuzzles
from datasets.ply import write_mesh


@pytest.fixture(params=["cpu", "gl"])
def backend(request):
    return request.param


@pytest.fixture
def build(tmp_path):
    """Opens the model of a mesh: positions, triangles and colours."""
    models = []

    def build(mesh):
        source = write_mesh(tmp_path / f"mesh{len(models)}.ply", *mesh)
        models.append(tetrapuzzles.open(preprocess.build(source).output))
        return models[-1]

    yield build
    for model in models:
        model.close()
