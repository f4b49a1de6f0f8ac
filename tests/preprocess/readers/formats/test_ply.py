"""Every dialect of PLY, as plyfile writes it."""

import gzip
import json
import subprocess
import sys

import numpy as np
import pytest

from preprocess.readers import ReadOptions, read_mesh, scratch_estimate
from tests.preprocess.readers.support import (
    area,
    binary_ply,
    element,
    grid,
    lines,
    normals,
    read,
    save,
    save_elements,
    sphere,
    text_ply,
    vertex_element,
)
from tetrapuzzles import TetraPuzzlesError

every_encoding = pytest.mark.parametrize("encoding", ["text", "<", ">"])
CHANNELS = "red", "green", "blue"


@every_encoding
@pytest.mark.parametrize("position_type", ["i1", "u2", "i4", "f4", "f8"])
@pytest.mark.parametrize("list_types", [("u1", "i4"), ("i4", "u2"), ("u2", "u1"), ("u4", "f4")])
def test_any_types(tmp_path, encoding, position_type, list_types):
    positions, triangles = grid(4)
    positions = (positions * 100 - 50 * (position_type != "u2")).astype(position_type)
    elements = [vertex_element(positions), element("face", list_types, vertex_indices=triangles)]
    soup = read(save_elements(tmp_path / "a.ply", elements, encoding))
    assert np.array_equal(soup.points, positions[triangles])
    assert soup.colours is None


@every_encoding
def test_extra_elements_and_properties_in_any_order(tmp_path, encoding):
    positions, triangles = sphere(3)
    ragged = [list(range(k % 4)) for k in range(len(triangles))]
    elements = [
        element("camera", focus=np.ones(1)),
        element(
            "face", flags=np.arange(len(triangles), dtype="u2"), junk=ragged, vertex_index=triangles
        ),
        element("edge", ends=ragged),
        vertex_element(positions, seen=ragged[: len(positions)], r=np.ones(len(positions))),
        element("material", shine=np.ones(2, "f4")),
    ]
    soup = read(save_elements(tmp_path / "a.ply", elements, encoding))
    assert np.allclose(soup.points, positions[triangles], rtol=1e-15, atol=0)
    assert soup.colours is None and not soup.warnings


@every_encoding
@pytest.mark.parametrize("on_faces", [False, True])
@pytest.mark.parametrize(("dtype", "white"), [("u1", 255), ("u2", 65535), ("f4", 1), ("f8", 255)])
def test_colours_of_any_scale(tmp_path, encoding, on_faces, dtype, white):
    positions, triangles = sphere(2)
    colours = np.random.default_rng(0).integers(
        0, 256, (len(triangles if on_faces else positions), 3)
    )
    columns = dict(zip(CHANNELS, (colours * white / 255).astype(dtype).T, strict=True))
    elements = [
        vertex_element(positions, **({} if on_faces else columns)),
        element("face", vertex_indices=triangles, **(columns if on_faces else {})),
    ]
    soup = read(save_elements(tmp_path / "a.ply", elements, encoding))
    assert (soup.colours == (colours[:, None] if on_faces else colours[triangles])).all()


@every_encoding
def test_a_radius_before_the_colours_is_not_taken_for_red(tmp_path, encoding):
    positions, triangles = grid(1)
    shades = {"r": 7, "red": 10, "green": 20, "blue": 30}
    columns = {name: np.full(4, shade, "u1") for name, shade in shades.items()}
    elements = vertex_element(positions, **columns), element("face", vertex_indices=triangles)
    assert (
        read(save_elements(tmp_path / "a.ply", elements, encoding)).colours == (10, 20, 30)
    ).all()


@pytest.mark.parametrize(("colour", "misfit"), [("0 0.5 1", "0.5"), ("0 32768 65535", "32768")])
def test_text_colours_that_do_not_fit_their_type_are_refused(tmp_path, colour, misfit):
    def coloured(colour):
        header = text_ply(*grid(1)).partition("element face")[0]
        header += "".join(f"property uchar {channel}\n" for channel in CHANNELS)
        header += "element face 1\nproperty list uchar int vertex_indices\nend_header\n"
        body = lines("{} {} {} " + colour, grid(1)[0]) + "3 0 1 2\n"
        return save(tmp_path / "a.ply", header + body)

    with pytest.raises(TetraPuzzlesError, match=f"line 13: vertex 0 .* value {misfit}, .*as float"):
        read(coloured(colour))
    assert (read(coloured("0.5 127.0 256")).colours == (0, 127, 255)).all()


@every_encoding
def test_polygons_keep_their_colours(tmp_path, encoding):
    positions = np.array([[0, 0, 0], [1, 0, 0], [2, 0, 0], [2, 1, 0], [1, 1, 0], [0, 1, 0.0]])
    shades = dict.fromkeys(CHANNELS, np.array([10, 20, 30, 40], "u1"))
    faces = element("face", vertex_indices=[[1, 2, 3], [0, 1], [0, 1, 4, 5], [1, 3, 4]], **shades)
    # The short face and the quad together are exactly as long as two triangles.
    soup = read(save_elements(tmp_path / "a.ply", [vertex_element(positions), faces], encoding))
    assert soup.colours[:, 0, 0].tolist() == [10, 30, 30, 40]
    assert area(soup.points) == 2
    assert "fewer than three corners" in soup.warnings[0]


@every_encoding
@pytest.mark.parametrize(("side", "one_list"), [(5, False), (5, True), (601, True)])
def test_strips_keep_their_winding(tmp_path, encoding, side, one_list):
    positions, _ = grid(side)
    numbers = np.arange(len(positions)).reshape(side + 1, -1)
    strips = [numbers[k : k + 2].T.ravel() for k in range(side)]
    if one_list:
        strips = [np.concatenate([np.append(strip, -1) for strip in strips])]
    vertices = vertex_element(positions.astype("f4"))
    if encoding == "<" or side < 100:
        elements = [vertices, element("tristrips", ("i4", "i4"), vertex_indices=strips)]
        path = save_elements(tmp_path / "a.ply", elements, encoding)
    else:
        path = save(tmp_path / "a.ply", _long_strip(positions, strips[0], encoding))
    points = read(path).points
    assert len(points) == 2 * side**2
    assert np.allclose(normals(points)[:, 2], 0.5 / side**2, rtol=1e-3)


def _long_strip(positions, strip, encoding):
    """Return a PLY file with one long triangle strip, which plyfile would take seconds to write."""
    header, _, body = text_ply(positions, np.empty((0, 3), int)).partition("element face")
    header += "element tristrips 1\nproperty list int int vertex_indices\nend_header\n"
    values = np.r_[len(strip), strip]
    if encoding == "text":
        return header + body.partition("end_header\n")[2] + " ".join(map(str, values.tolist()))
    header = header.replace("ascii", "binary_big_endian")
    return header.encode() + positions.astype(">f8").tobytes() + values.astype(">i4").tobytes()


def test_records_need_not_keep_to_lines(tmp_path):
    positions, triangles = sphere(2)
    header, end, body = text_ply(positions, triangles).partition("end_header\n")
    for old, new in ("\n", " "), (" ", "\n"):
        soup = read(save(tmp_path / "a.ply", header + end + body.replace(old, new)))
        assert np.allclose(soup.points, positions[triangles])


def test_zipped_binary_over_many_blocks(tmp_path):
    positions, triangles = sphere(120)
    path = save(tmp_path / "a.PLY.gz", gzip.compress(binary_ply(positions, triangles), 1))
    assert np.array_equal(read(path).points, positions[triangles])


def test_binary_triangles_are_used_in_place_as_plain_data(tmp_path):
    path = save(tmp_path / "in" / "a.ply", binary_ply(*sphere(3)) + b"\n")
    (mesh,) = read_mesh(path, tmp_path, ReadOptions()).meshes
    assert mesh.faces.path == mesh.vertices.path == str(path)
    assert json.loads(json.dumps(mesh))[2][2] == 108
    assert scratch_estimate(path) == 0
    assert list(tmp_path.iterdir()) == [path.parent]


@pytest.mark.parametrize("coloured", [False, True])
def test_reading_in_place_needs_no_numba(tmp_path, coloured):
    script = (
        "import sys, pathlib; from preprocess import readers\n"
        "(path,) = readers.find_inputs([pathlib.Path(sys.argv[1]).parent])\n"
        "assert readers.scratch_estimate(path) == 0\n"
        "readers.read_mesh(path, path.parent, readers.ReadOptions())\n"
        "sys.exit('numba' in sys.modules)"
    )
    positions, triangles = sphere(2)
    colours = np.abs(positions) if coloured else None
    path = save(tmp_path / "a.ply", binary_ply(positions, triangles, colours))
    assert subprocess.run([sys.executable, "-c", script, path], check=False).returncode == 0


@pytest.mark.skipif(sys.platform == "win32", reason="needs sparse files")
def test_faces_past_four_gigabytes(tmp_path):
    far = 200_000_000
    positions, _ = grid(1)
    header, end, body = binary_ply(positions[:3], [[far, far + 1, far + 2]]).partition(
        b"end_header\n"
    )
    with (tmp_path / "a.ply").open("wb") as file:
        file.write(header.replace(b"vertex 3", b"vertex %d" % (far + 3)) + end)
        file.seek(24 * far, 1)
        file.write(body)
    assert np.array_equal(read(tmp_path / "a.ply").points[0], positions[:3])
