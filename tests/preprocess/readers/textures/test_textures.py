"""Texture baking gives the right colours and no cracks, within the triangle and memory limits."""

import subprocess
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from preprocess.readers import ReadOptions, read_mesh
from preprocess.readers.textures.spacing import SMALL_MODEL
from tests.preprocess.readers.support import (
    area,
    border_edges,
    build,
    element,
    grid,
    normals,
    points_of,
    ramp,
    read,
    save,
    save_elements,
    soup_of,
    sphere,
    textured_obj,
    vertex_element,
)
from tetrapuzzles import TetraPuzzlesError


def square(folder, image="ramp.png", side=1):
    """Save the unit square as a textured OBJ file, with u = x and v = y."""
    positions, triangles = grid(side)
    return textured_obj(folder / "a.obj", positions, triangles, positions[triangles, :2], [image])


def save_image(path, pixels, **options):
    path.parent.mkdir(parents=True, exist_ok=True)
    Image.fromarray(pixels).save(path, **options)


def noise(size):
    return np.random.default_rng(size).integers(0, 256, (size, size, 3), np.uint8)


def ramp_error(soup):
    return np.abs(soup.colours[..., :2] - 255 * soup.points[..., :2]).max()


@pytest.mark.parametrize("extension", ["png", "jpg", "tif", "webp", "bmp", "tga"])
def test_image_formats(tmp_path, extension):
    save_image(tmp_path / f"ramp.{extension}", ramp())
    soup = read(square(tmp_path, f"ramp.{extension}"), texture_detail=0.2)
    assert len(soup.points) > 5000
    assert ramp_error(soup) < 7


@pytest.mark.parametrize("size", [64, 2100])
@pytest.mark.parametrize(
    ("mode", "extension"),
    [
        ("L", "jpg"),
        ("CMYK", "jpg"),
        ("P", "png"),
        ("RGBA", "png"),
        ("LA", "png"),
        ("I;16", "png"),
        ("RGB", "tif"),
    ],
)
def test_image_modes_in_memory_and_through_a_file(tmp_path, size, mode, extension):
    grey = ramp(size)[:, :, 0]
    image = Image.fromarray(grey.astype(np.uint16) * 257 if mode == "I;16" else grey).convert(mode)
    image.save(tmp_path / f"grey.{extension}", compression="tiff_lzw", compress_level=1)
    soup = read(square(tmp_path, f"grey.{extension}"), texture_detail=0.1)
    assert np.abs(soup.colours - 255 * soup.points[..., :1]).max() < 5


@pytest.mark.parametrize("encoding", ["text", "<"])
@pytest.mark.parametrize("on_faces", [False, True])
def test_textured_ply(tmp_path, encoding, on_faces):
    positions, triangles = grid(2)
    save_image(tmp_path / "a ramp.png", ramp())
    save_image(tmp_path / "noise.png", noise(8))
    faces, vertices = {}, {"v": np.ones(9), "s": positions[:, 0], "t": positions[:, 1]}
    comments = ["TextureFile a ramp.png"]
    if on_faces:
        uvs = positions[triangles, :2].reshape(-1, 6)
        faces, vertices = {"texcoord": uvs, "texnumber": np.ones(8, "i4")}, {}
        comments = ["TextureFile noise.png", "TextureFile <this> ramp.png"]
    elements = (
        vertex_element(positions, **vertices),
        element("face", vertex_indices=triangles, **faces),
    )
    path = save_elements(tmp_path / "a.ply", elements, encoding, comments)
    assert ramp_error(read(path, texture_detail=0.2)) < 3


@pytest.mark.parametrize(
    ("written", "encoding"),
    [
        ("Maps\\Größe 1.png", "utf-8"),
        ("C:\\Users\\Me\\scan\\maps\\größe 1.PNG", "cp1252"),
        ('"./Maps/Gro\u0308ße 1.png"', "utf-8-sig"),
        ("-bm 1 -s 1 1 1 -clamp off /home/gone/Maps/Größe 1.png", "utf-16"),
    ],
)
def test_image_paths_from_other_computers(tmp_path, written, encoding):
    save_image(tmp_path / "Maps" / "Größe 1.png", ramp())
    path = square(tmp_path)
    save(tmp_path / "a.mtl", f"newmtl m0\r\nKd 0 0 0\r\nmap_Kd {written}\r\n".encode(encoding))
    soup = read(path, texture_detail=0)
    assert len(soup.points) == 2
    assert ramp_error(soup) < 5 and not soup.warnings


@pytest.mark.parametrize(
    ("options", "red"),
    [("-s 2 1", lambda x: 2 * x % 1), ("-o 0.5 -clamp on", lambda x: np.minimum(x + 0.5, 1))],
)
def test_textures_repeat_or_clamp(tmp_path, options, red):
    save_image(tmp_path / "ramp.png", ramp())
    soup = read(square(tmp_path, f"{options} ramp.png", side=3), texture_detail=0.2)
    errors = np.abs(soup.colours[..., 0] - 255 * red(soup.points[..., 0]))
    assert np.quantile(errors, 0.95) < 3


@pytest.mark.parametrize("damage", ["missing", "no image", "cut short"])
def test_a_bad_image_gives_a_warning_and_a_plain_model(tmp_path, damage):
    image = tmp_path / "skin.png"
    if damage != "missing":
        save_image(image, noise(64))
        save(image, image.read_bytes()[:5000] if damage == "cut short" else b"<html>")
    reading = read_mesh(square(tmp_path, "skin.png"), tmp_path, ReadOptions())
    (warning,) = reading.warnings
    assert "skin.png" in warning
    assert not reading.meshes[0].has_colour
    assert area(soup_of(reading).points) == pytest.approx(1)
    assert set(reading.side_files) == {str(tmp_path / "a.mtl"), str(image)}


def test_a_false_length_in_an_image_takes_no_memory(tmp_path):
    save_image(tmp_path / "ramp.png", ramp())
    path, data = square(tmp_path), (tmp_path / "ramp.png").read_bytes()
    read(path, texture_detail=0)  # Loads the kernels.
    at = data.index(b"IDAT")
    save(tmp_path / "ramp.png", data[: at - 4] + (1 << 30).to_bytes(4, "big") + data[at:])
    tracemalloc.start()
    try:
        read(path, texture_detail=0)
        assert tracemalloc.get_traced_memory()[1] < 96 << 20
    finally:
        tracemalloc.stop()


def test_a_missing_library_gives_a_warning_and_a_plain_model(tmp_path):
    path = square(tmp_path)
    (tmp_path / "a.mtl").unlink()
    soup = read(path)
    assert soup.colours is None
    assert "'a.mtl' is missing" in soup.warnings[0]


@pytest.mark.parametrize(("side", "detail"), [(1, 0.5), (7, 3), (200, 3)])
def test_growth_is_used_but_never_exceeded(tmp_path, side, detail):
    save_image(tmp_path / "ramp.png", ramp(2048))
    positions, triangles = grid(side)
    positions[:, :2] **= 1.5
    path = textured_obj(
        tmp_path / "a.obj", positions, triangles, positions[triangles, :2], ["ramp.png"]
    )
    soup = read(path, texture_detail=detail)
    assert 0.85 < len(soup.points) / (detail * max(len(triangles), SMALL_MODEL)) <= 1
    assert area(soup.points) == pytest.approx(1)


def test_tessellation_stops_at_the_textures_own_detail(tmp_path):
    save_image(tmp_path / "ramp.png", ramp(16))
    assert 16**2 < len(read(square(tmp_path), texture_detail=1000).points) <= 16 * 16**2


@pytest.mark.parametrize("tip", [(0, 1e-3), (0.4, 1e-3), (0.99, 0.3), (0.5, 0.8), (-2, 0.5)])
def test_a_triangle_of_any_shape_is_covered_by_few_sub_triangles(tmp_path, tip):
    save_image(tmp_path / "ramp.png", ramp(128))
    positions = np.array([[0, 0, 0], [1, 0, 0], [*tip, 0]])
    triangles = np.array([[0, 1, 2], [1, 2, 0], [1, 0, 2]])
    for triangle in triangles[:, None]:
        whole = positions[triangle]
        path = textured_obj(tmp_path / "a.obj", positions, triangle, whole[..., :2], ["ramp.png"])
        points = read(path).points
        fractions = normals(points)[:, 2] / normals(whole)[0, 2]
        assert fractions.min() > 0 and fractions.sum() == pytest.approx(1)
        assert np.linalg.norm(points - np.roll(points, 1, axis=1), axis=2).max() < 3 / 256
        assert len(points) < 3 * 256**2 * area(whole) + 8 * 256


def test_a_stray_corner_does_not_use_up_the_growth(tmp_path):
    save_image(tmp_path / "ramp.png", ramp(1024))
    positions, triangles = grid(10)
    uvs = positions[triangles, :2]
    positions[0], positions[-1] = -1e12, np.nan
    soup = read(
        textured_obj(tmp_path / "a.obj", positions, triangles, uvs, ["ramp.png"]), texture_detail=2
    )
    assert (np.abs(soup.points) <= 1).all(axis=(1, 2)).sum() > 40_000
    assert np.isnan(soup.points).any(axis=(1, 2)).sum() == 1


def patchwork(folder, name, positions, triangles, seed):
    """Save an OBJ in which each triangle is its own chart, in a fine, coarse or missing image."""
    random = np.random.default_rng(seed)
    uvs = random.random((len(triangles), 1, 2)) + random.random((len(triangles), 3, 2)) * 0.05
    save_image(folder / "fine.png", noise(1024))
    save_image(folder / "coarse.png", noise(4))
    images, materials = (
        ["fine.png", "coarse.png", "gone.png"],
        random.integers(0, 3, len(triangles)),
    )
    return textured_obj(folder / name, positions, triangles, uvs, images, materials)


def test_no_cracks_across_batches_materials_and_seams(tmp_path):
    positions, triangles = sphere(56)
    positions = positions * (1, 2, 5) + (512345.678, 5412345.678, 312.5)
    path = patchwork(tmp_path, "a.obj", positions, triangles, 0)
    soup = read(path, texture_detail=4)
    assert len(soup.points) > 4 * len(triangles)
    assert len(border_edges(soup.points)) == 0
    assert area(soup.points) == pytest.approx(area(positions[triangles]))
    assert np.array_equal(read(path, texture_detail=4).colours, soup.colours)


def test_no_cracks_between_tiles(tmp_path):
    positions, triangles = sphere(6)
    for number, part in enumerate(np.split(triangles, [20, 300])):
        path = patchwork(tmp_path / "tiles", f"{number}.obj", positions, part, number)
    path.with_suffix(".mtl").write_text("")
    summary, finest, coarsest = build(tmp_path / "tiles", tmp_path / "a.tpz", texture_detail=1)
    assert SMALL_MODEL / 2 < summary.triangles <= SMALL_MODEL
    assert len(border_edges(points_of(finest))) == len(border_edges(points_of(coarsest))) == 0


@pytest.mark.parametrize("detail", [0, 4])
def test_thousands_of_islands_in_many_images_do_not_bleed(tmp_path, detail):
    side, cells, images = 80, 8, 100
    random = np.random.default_rng(0)
    colours = random.integers(0, 256, (images, cells, cells, 3), np.uint8)
    for number, image in enumerate(colours):
        save_image(tmp_path / f"{number}.png", image[::-1].repeat(4, axis=0).repeat(4, axis=1))
    positions, triangles = grid(side)
    islands = random.permutation(side * side)
    image, row, column = np.unravel_index(islands.repeat(2), colours.shape[:3])
    within = (positions[triangles, :2] * side).round()
    uvs = (within - within.min(axis=1, keepdims=True) + np.c_[column, row][:, None]) / cells
    names = [f"{number}.png" for number in range(images)]
    path = textured_obj(tmp_path / "a.obj", positions, triangles, uvs, names, image)
    soup = read(path, texture_detail=detail)
    x, y = (soup.points.mean(axis=1)[:, :2] * side).astype(int).T
    is_right = soup.colours == colours.reshape(-1, 3)[islands[x * side + y], None]
    assert is_right.mean() > 0.998  # All but where two neighbours are neighbours in an image too.


MEASURED_READ = """
import pathlib, re, resource, sys
from preprocess.readers import ReadOptions, read_mesh

def status(key):
    text = pathlib.Path("/proc/self/status").read_text()
    return 1024 * int(re.search(key + r":\\s*(\\d+)", text)[1])

small, large, folder = map(pathlib.Path, sys.argv[1:])
read_mesh(small, folder, ReadOptions(0.01))
resident, memory = status("VmRSS"), 96 << 20
resource.setrlimit(resource.RLIMIT_DATA, (status("VmData") + memory,) * 2)
(mesh,) = read_mesh(large, folder, ReadOptions(2, memory=memory)).meshes
chunk = mesh.read_chunk(0, mesh.faces.rows, with_colours=True)
print(abs((chunk.colours & 255) - 255 * chunk.positions[:, 0]).max(), status("VmHWM") - resident)
"""


@pytest.mark.skipif(not Path("/proc/self/status").exists(), reason="measures memory as Linux does")
@pytest.mark.parametrize(("name", "height"), [("16k.jpg", 16384), ("16k.png", 4096)])
def test_16k_images_fit_in_the_least_memory(tmp_path, name, height):
    save_image(tmp_path / "small" / "ramp.png", ramp())
    line = Image.fromarray(ramp()[:1]).resize((16384, 1), Image.Resampling.BILINEAR)
    line.resize((16384, height), Image.Resampling.NEAREST).save(tmp_path / name, compress_level=1)
    paths = square(tmp_path / "small"), square(tmp_path, name), tmp_path
    command = sys.executable, "-c", MEASURED_READ, *paths
    error, resident = map(float, subprocess.check_output(command).split())
    assert error < 4
    assert resident < 200 << 20


def test_an_image_that_cannot_stream_is_refused_with_the_remedy(tmp_path):
    Image.new("RGB", (8192, 4096)).save(tmp_path / "big.jpg", progressive=True)
    with pytest.raises(TetraPuzzlesError, match=r"big\.jpg.*--memory.*not progressive"):
        read(square(tmp_path, "big.jpg"), memory=96 << 20)
