"""Finding a mesh's images, and the meaning of MTL's statements and of UDIM tiles."""

from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from preprocess.readers import ReadOptions, read_mesh
from preprocess.readers.base.indexed import PLAIN_COLOUR
from preprocess.readers.base.materials import MaterialMesh
from tests.preprocess.readers.support import (
    element,
    grid,
    read,
    save,
    save_elements,
    textured_obj,
    vertex_element,
)

POSITIONS, TRIANGLES = grid(2)
UVS = POSITIONS[TRIANGLES, :2]
RED, GREEN, FLAT_NORMAL = (200, 0, 0), (0, 200, 0), (128, 128, 255)


def paint(path, colour):
    path.parent.mkdir(parents=True, exist_ok=True)
    Image.new("RGB", (4, 4), colour).save(path, "PNG")


def material_of(folder, statements):
    """Return the material that these statements give, and the warnings."""
    path = textured_obj(folder / "a.obj", POSITIONS, TRIANGLES, UVS, [""])
    save(folder / "a.mtl", f"newmtl m0\n{statements}\n")
    reading = read_mesh(path, folder, ReadOptions(defer_materials=True))
    return MaterialMesh.load(folder / "deferred.json").materials[0], reading.warnings


@pytest.mark.parametrize(
    ("written", "stored", "warnings"),
    [
        ("skin.png", "x/model/Textures/skin.png", 0),
        ("skin.png", "x/textures/SKIN.png", 0),
        ("old/skin.png", "images/skin.png", 0),
        ("skin.png", "x/model/a.fbm/skin.png", 0),
        ("skin.png", "x/north_textures/skin.png", 1),
        ("skin.jpg", "x/model/skin.jpeg", 0),
        ("my skin.tiff", "x/textures/my_skin.tif", 0),
        ("skin.tga", "x/model/skin.png", 1),
        ("skin.tga", "x/model/tex/skin.tga.png", 1),
    ],
)
def test_images_nearby_or_with_another_extension(tmp_path, written, stored, warnings):
    paint(tmp_path / stored, RED)
    paint(tmp_path / "x" / "another tile" / written, GREEN)
    path = textured_obj(tmp_path / "x" / "model" / "a.obj", POSITIONS, TRIANGLES, UVS, [written])
    soup = read(path, texture_detail=0)
    assert (soup.colours == RED).all() and len(soup.warnings) == warnings


@pytest.mark.parametrize("keyword", ["map_Ka", "map_Ke", "map_Ks"])
def test_a_photograph_that_is_not_map_kd(tmp_path, keyword):
    paint(tmp_path / "skin.png", RED)
    material, warnings = material_of(tmp_path, f"Kd 0 0 0\n{keyword} skin.png")
    assert material.image == str(tmp_path / "skin.png") and not warnings


@pytest.mark.parametrize(
    "statement", ["norm -bm 2 n.png", "map_Bump -bm 2 n.png", "bump n.png -bm 2"]
)
def test_normal_maps_and_cut_outs(tmp_path, statement):
    paint(tmp_path / "n.png", FLAT_NORMAL)
    paint(tmp_path / "mask.png", "white")
    material, warnings = material_of(tmp_path, f"Kd 1 0 0\n{statement}\nmap_d mask.png\nTr 1")
    assert [Path(path).name for path in material.images] == ["n.png", "mask.png"]
    assert (material.colour, material.normal_strength, warnings) == ((1, 0, 0), 2, [])


@pytest.mark.parametrize(
    ("statement", "named"),
    [("map_Bump g.png", "g.png is no"), ("disp g.png", "disp"), ("d 0.5", "translucent")],
)
def test_what_a_material_loses_is_named(tmp_path, statement, named):
    paint(tmp_path / "skin.png", RED)
    paint(tmp_path / "g.png", "grey")
    material, warnings = material_of(tmp_path, f"map_Kd skin.png\nmap_Ka skin.png\n{statement}")
    assert material.images == [str(tmp_path / "skin.png")]
    assert [named in warning for warning in warnings] == [True]


@pytest.mark.parametrize(
    ("right", "others"),
    [
        ("scan.png", ["preview.png", "other.ply"]),
        ("textures/scan_albedo.png", ["textures/scan_normal.png"]),
        ("IMG_7.png", []),
        (None, ["IMG_7.png", "IMG_8.png"]),
    ],
)
def test_a_ply_that_names_no_image(tmp_path, right, others):
    for name in filter(None, [right, *others]):
        paint(tmp_path / name, RED if name == right else GREEN)
    vertices = vertex_element(POSITIONS, s=POSITIONS[:, 0], t=POSITIONS[:, 1])
    path = save_elements(
        tmp_path / "scan.ply", [vertices, element("face", vertex_indices=TRIANGLES)]
    )
    soup = read(path, texture_detail=0)
    assert (soup.colours == RED).all() if right else soup.colours is None
    assert "names no image" in soup.warnings[0]


def udim_colours(folder, images, materials=None):
    """Read the square over 2 x 2 tiles. Returns each triangle's tile, its colour and warnings."""
    tiles = (2 * UVS.mean(axis=1)).astype(int) @ (1, 10) + 1001
    numbers = materials and np.searchsorted(materials, tiles)
    path = textured_obj(folder / "a.obj", POSITIONS, TRIANGLES, 2 * UVS, images, numbers)
    soup = read(path, texture_detail=0)
    assert (soup.colours == soup.colours[:, :1]).all()
    return tiles, soup.colours[:, 0], soup.warnings


@pytest.mark.parametrize("name", ["s.<UDIM>.png", "s.<udim>.png", "s.1001.png", "s_<UVTILE>.png"])
@pytest.mark.parametrize("folder", [".", "textures"])
def test_udim_tiles(tmp_path, name, folder):
    for u, v in np.ndindex(2, 2):
        for stem in f"s.{1001 + u + 10 * v}", f"s_u{u + 1}_v{v + 1}":
            paint(tmp_path / folder / f"{stem}.png", (1 + u + 10 * v, 0, 0))
    tiles, colours, warnings = udim_colours(tmp_path, [name])
    assert np.array_equal(colours[:, 0], tiles - 1000) and not warnings


def test_a_material_for_each_tile_as_from_meshroom_and_a_missing_tile(tmp_path):
    numbers = [1001, 1002, 1011, 1012]
    for number in numbers:
        paint(tmp_path / f"t_{number}.png", (number - 1000, 0, 0))
    tiles, colours, _ = udim_colours(tmp_path, [f"t_{n}.png" for n in numbers], numbers)
    assert np.array_equal(colours[:, 0], tiles - 1000)
    (tmp_path / "t_1011.png").unlink()
    tiles, colours, (warning,) = udim_colours(tmp_path, ["t_<UDIM>.png"])
    assert "tile 1011" in warning
    assert np.array_equal(colours[:, 0], np.where(tiles == 1011, PLAIN_COLOUR[0], tiles - 1000))


def test_the_numbered_images_of_other_meshes_are_no_udim_tiles(tmp_path):
    for number in range(1000, 1003):
        paint(tmp_path / f"tile_{number}.png", RED if number == 1000 else GREEN)
    assert (udim_colours(tmp_path, ["tile_1000.png"])[1] == RED).all()
