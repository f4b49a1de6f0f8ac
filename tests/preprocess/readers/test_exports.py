"""Files as scanning tools and download sites hand them out, from the file to the picture.

Most hold the same sheet: 512 triangles over the unit square, with a colour in each quarter.
"""

import numpy as np
import pytest

import display
import preprocess
import tetrapuzzles

QUARTERS = [[(200, 40, 40), (40, 160, 60)], [(40, 60, 200), (220, 200, 40)]]
BACKGROUND = 255, 0, 255
FAR = 500_000, 4_500_000, 100
SHEETS = [
    "control_obj/scan.obj",
    "control_glb/scan.glb",
    "glb_quantised/scan.glb",
    "glb_meshopt/scan.glb",
    "glb_ktx2/scan.glb",
    "glb_emissive_only/scan.glb",
    "glb_shadow_plane/scan.glb",
    "obj_exr_texture/scan.obj",
    "obj_udim_token/scan.obj",
    "obj_udim_first_tile/scan.obj",
    "obj_textures_in_subfolder/scan.obj",
    "obj_zbrush_polypaint/scan.obj",
    "stl_magics_colours/scan.stl",
    "obj_colours_hdr_highlight/scan.obj",
    "usda_z_up/scan.usda",
    "zip_download/scan.zip",
]


@pytest.fixture
def build(shared, tmp_path):
    def build(name, **options):
        return preprocess.build(shared / "exports" / name, tmp_path / "a.tpz", **options)

    return build


def draw(summary, shading="unlit", zoom=1.0, light=None):
    """Return the picture from +z, cropped to the model, as (height, width, 3) integers."""
    screen = display.load_profile("mono")
    options = {"backend": "cpu", "shading": shading, "background": "ff00ff", "light": light}
    with (
        tetrapuzzles.open(summary.output) as model,
        display.Renderer(screen, **options) as renderer,
    ):
        pose = display.fit(model, screen, zoom=zoom)
        (picture,) = renderer.render(display.select(model, screen, pose), pose)
    rows, columns = np.nonzero((picture != BACKGROUND).any(axis=2))
    return picture[rows.min() : rows.max() + 1, columns.min() : columns.max() + 1].astype(int)


def quarters(picture):
    """Return the (2, 2, 3) colours in the middles of a picture's quarters."""
    height, width, _ = picture.shape
    return picture[[height // 4, 3 * height // 4]][:, [width // 4, 3 * width // 4]]


def assert_is_the_sheet(summary):
    picture = draw(summary)
    assert np.abs(quarters(picture) - QUARTERS).max() <= 8
    assert picture.shape[0] == pytest.approx(picture.shape[1], rel=0.1)


def box_of(summary):
    with tetrapuzzles.open(summary.output) as model:
        return model.bbox


@pytest.mark.parametrize("name", SHEETS)
def test_the_sheet(build, name):
    summary = build(name)
    assert_is_the_sheet(summary)
    assert summary.triangles == 512
    assert not summary.warnings


def test_a_folder_with_the_sheet_in_two_formats(shared, tmp_path, run):
    folder = shared / "exports" / "folder_same_model_twice" / "download"
    assert "Left out scan.stl" in run("preprocess", folder, "-o", tmp_path / "a.tpz").err
    summary = preprocess.build(folder, tmp_path / "a.tpz")
    assert_is_the_sheet(summary)
    assert summary.triangles == 512


@pytest.mark.parametrize(
    ("name", "tolerance"), [("fbx_georeferenced/scan.fbx", 1e-4), ("points_las/cloud.las", 0.05)]
)
def test_the_sheet_far_from_the_origin(build, name, tolerance):
    summary = build(name, reconstruct=True)
    assert_is_the_sheet(summary)
    assert np.abs((box_of(summary) - FAR)[:, :2] - [[0, 0], [1, 1]]).max() < tolerance


def test_the_sheet_in_degrees(build):
    summary = build("obj_degrees/scan.obj")
    assert_is_the_sheet(summary)
    assert "degrees" in summary.warnings[0]
    assert np.ptp(box_of(summary), axis=0)[:2] == pytest.approx(100, rel=0.05)


def test_a_cut_out(build):
    expected = np.array(QUARTERS)
    expected[0, 1] = BACKGROUND
    assert np.abs(quarters(draw(build("glb_alpha_mask/scan.glb"))) - expected).max() <= 8


def test_a_float_band_gives_rising_greys(build):
    greys = quarters(draw(build("obj_tiff_float_grey/scan.obj"))).reshape(4, 3)
    assert np.abs(greys - np.c_[[124, 170, 203, 231]]).max() <= 3


def test_ridges_in_a_normal_map(build):
    light = display.Light(azimuth=70, elevation=0)
    picture = draw(build("glb_normal_map/scan.glb"), "smooth", light=light)
    row = picture[len(picture) // 2, 2:-2, 1]
    assert np.ptp(row) > 40
    assert np.abs(np.fft.rfft(row))[4:].argmax() + 4 == 16


def test_a_fine_texture_keeps_its_contrast(build):
    picture = draw(build("obj_fine_texture/scan.obj"), zoom=3)[..., 1]
    row, column = np.array(picture.shape) // 2
    middle = picture[row - 20 : row + 20, column - 50 : column + 50]  # The sheet is domed.
    assert middle[0].min() < 30 and middle[0].max() > 225
    assert np.ptp(middle, axis=0).max() < 30


def test_3mf(build):
    assert build("three_mf/scan.3mf").triangles == 512
