"""Scene files as scanning tools write them. Most hold a sheet with four coloured quarters."""

import numpy as np
import pytest

from tests.preprocess.readers.formats.scenes.support import load
from tests.preprocess.readers.support import read

QUARTERS = {
    (0.25, 0.75): (200, 40, 40),
    (0.75, 0.75): (40, 160, 60),
    (0.25, 0.25): (40, 60, 200),
    (0.75, 0.25): (220, 200, 40),
}
SHEETS = "control_glb glb_quantised glb_meshopt glb_ktx2 glb_emissive_only glb_shadow_plane"


@pytest.fixture
def export(shared):
    return lambda name: next((shared / "exports" / name).glob("scan.*"))


@pytest.mark.parametrize("name", [*SHEETS.split(), "usda_z_up", "fbx_georeferenced"])
def test_the_sheet(export, name):
    soup = read(export(name), texture_detail=0)
    xy = soup.points[..., :2] - ((500_000, 4_500_000) if "fbx" in name else 0)
    assert len(xy) == 512 and not soup.warnings
    assert np.array_equal(np.unique(np.round(16 * xy, 1)), np.arange(17))
    for centre, colour in QUARTERS.items():
        assert np.abs(soup.colours[(np.abs(xy - centre) < 0.2).all(axis=2)] - colour).max() <= 8


def test_the_cut_out_quarter(export):
    centres = read(export("glb_alpha_mask"), None).points.mean(axis=1)[:, :2]
    assert not (centres > 0.6).all(axis=1).any() and (centres < 0.5).any(axis=1).sum() == 384


def test_the_normal_map(export):
    assert load(export("glb_normal_map")).materials[0].normal_map


@pytest.mark.parametrize(
    ("name", "up"), [("glb_level_site", "y"), ("usda_z_up", "z"), ("three_mf", "z")]
)
def test_the_up_axis(export, name, up):
    scene = load(export(name))
    assert scene.context.up == up and len(scene.faces) == 512


@pytest.mark.parametrize(("name", "triangles"), [("met_mural", 20_485), ("met_village", 99_999)])
def test_museum_downloads_keep_their_normal_maps_without_a_warning(shared, name, triangles):
    scene = load(shared / "models" / f"{name}.glb")
    assert len(scene.faces) == triangles and scene.warned()
    assert scene.materials[0].normal_map and np.isfinite(scene.faces["normals"]).all()
