"""OBJ, STL and OFF files, and text in the encodings and line ends that editors produce."""

import gzip

import numpy as np
import pytest

from preprocess.readers import ReadOptions, read_mesh, scratch_estimate
from preprocess.readers.base.indexed import PLAIN_COLOUR
from tests.preprocess.readers.support import (
    TEXT_WRITERS,
    area,
    binary_stl,
    grid,
    lines,
    read,
    save,
    soup_of,
    sphere,
    text_obj,
    text_stl,
)

SQUARE = "v 0 0 0\nv 1 0 0\nv 1 1 0\nv 0 1 0\n"

WAYS_TO_SAVE = {
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "doubled cr": lambda text: text.replace("\n", "\r\r\n").encode(),
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "tabs": lambda text: text.replace(" ", "\t").encode(),
    "padded": lambda text: ("\n " + text.replace(" ", "   ").replace("\n", " \n\n\t")).encode(),
    "no last newline": lambda text: text.rstrip().encode(),
    "dos end": lambda text: text.encode() + b"\x1a",
    "upper case": lambda text: text.upper().encode(),
    "zipped": lambda text: gzip.compress(text.encode("utf-8-sig")),
}


@pytest.mark.parametrize("extension", TEXT_WRITERS)
@pytest.mark.parametrize("way", WAYS_TO_SAVE)
def test_text_as_people_save_it(tmp_path, extension, way):
    positions, triangles = grid(4)
    data = WAYS_TO_SAVE[way](TEXT_WRITERS[extension](positions - 0.5, triangles))
    soup = read(save(tmp_path / "Église 扫描" / f"my scan.{extension.upper()}", data))
    assert np.array_equal(soup.points, positions[triangles] - 0.5)
    assert not soup.warnings


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "cp932"])
@pytest.mark.parametrize(
    ("extension", "line", "keyword"),
    [("ply", 2, "comment"), ("obj", 1, "#"), ("off", 1, "#"), ("off", 3, "#"), ("stl", 0, "solid")],
)
def test_comments_in_any_encoding(tmp_path, encoding, extension, line, keyword):
    positions, triangles = grid(2)
    rows = TEXT_WRITERS[extension](positions, triangles).splitlines()
    rows.insert(line, f"{keyword} end_header vertex 1 2 3 Größe… 表示 C:\\scans\\")
    path = save(tmp_path / f"a.{extension}", "\n".join(rows).encode(encoding, "replace"))
    assert np.array_equal(read(path).points, positions[triangles])


@pytest.mark.parametrize("extension", TEXT_WRITERS)
def test_many_blocks_and_the_estimate_of_their_scratch(tmp_path, extension):
    positions, triangles = sphere(70)
    positions = positions.round(6)
    path = save(tmp_path / f"a.{extension}", TEXT_WRITERS[extension](positions, triangles))
    (folder := tmp_path / "scratch").mkdir()
    fractions = []
    reading = read_mesh(path, folder, ReadOptions(), lambda stage, done: fractions.append(done))
    assert np.array_equal(soup_of(reading).points, positions[triangles])
    used = sum(table.stat().st_size for table in folder.iterdir())
    assert used <= scratch_estimate(path) <= 4 * used
    assert fractions == sorted(fractions) and len(set(fractions)) > 2


def test_numbers_agree_with_python(tmp_path):
    random = np.random.default_rng(0)
    values = random.normal(size=600) * 10.0 ** random.integers(-30, 30, 600)
    words = [format(value, style) for value in values for style in (".6f", ".17g", "+.8E", ".40f")]
    words += ["5.", ".5", "-.5e1", "1e+007", "0e999", "007", "nan", "-inf", "Infinity"]
    rows = np.array(words).reshape(-1, 3)
    points = read(
        save(tmp_path / "a.obj", text_obj(rows, np.arange(len(rows)).repeat(3).reshape(-1, 3)))
    ).points
    assert np.allclose(points[:, 0].ravel(), list(map(float, words)), 5e-16, 0, equal_nan=True)


def test_obj_face_forms(tmp_path):
    faces = ["f 1/1 2/1 3/1", "f 1//1 2//1 3//1", "f 1/1/1 2/1/1 3/1/1 # first", "f -4 -3 -2"]
    faces += ["f 1 \\\n 2 \\\r\n3", "f 1/ 2/ 3/", "f 1/0/0 2/0/0 3/0/0"]
    others = "vt 0 0\nvn 0 0 1\nvp 1\no thing\ng part\ns off\nl 1 2\np 1\n"
    text = "f 1 2 3\n" + SQUARE.replace("1 1 0", "1 1 0 1.0") + others + "\n".join(faces)
    soup = read(save(tmp_path / "a.obj", text + "\nv 9 9 9\n"))
    assert soup.points.tolist() == [[[0, 0, 0], [1, 0, 0], [1, 1, 0]]] * 8
    assert soup.colours is None


def test_obj_files_joined_with_their_byte_order_marks(tmp_path):
    part = (SQUARE + "f -4 -3 -2 -1\n").encode("utf-8-sig")
    assert area(read(save(tmp_path / "a.obj", part * 2)).points) == 2


@pytest.mark.parametrize("colour", ["1 0.2 0", "255 51 0", "1 0.2 0 0.5"])
def test_obj_colours_and_quads_that_start_late(tmp_path, colour):
    positions, triangles = sphere(60)
    late = SQUARE.replace("\n", f" {colour}\n") + "f -4 -3 -2 -1\n"
    soup = read(save(tmp_path / "a.obj", text_obj(positions, triangles) + late))
    assert np.allclose(soup.points[:-2], positions[triangles])
    assert (soup.colours[:-2] == PLAIN_COLOUR).all()
    assert (soup.colours[-2:] == (255, 51, 0)).all()


def test_obj_material_colours(tmp_path):
    save(
        tmp_path / "my colours.mtl", "newmtl dark red\nKd 0.4 0 0\n\nNEWMTL blue\n\tkd 0 0 1 # !\n"
    )
    faces = "f 1 2 3\nusemtl blue\nf 1 3 4\nusemtl dark red\nf 1 2 4\nusemtl gone\nf 2 3 4\n"
    soup = read(save(tmp_path / "a.obj", "mtllib my colours.mtl\n" + SQUARE + faces))
    assert soup.colours[:, 0].tolist() == [
        [*PLAIN_COLOUR],
        [0, 0, 255],
        [102, 0, 0],
        [*PLAIN_COLOUR],
    ]
    assert "'gone'" in soup.warnings[0]


def test_obj_libraries_are_searched_in_their_order(tmp_path):
    save(tmp_path / "own.mtl", "newmtl skin\nKd 1 0 0\n")
    save(tmp_path / "stock.mtl", "newmtl skin\nKd 0 1 0\nnewmtl bone\nKd 0 0 1\n")
    faces = "usemtl skin\nf 1 2 3\nusemtl bone\nf 1 3 4\n"
    soup = read(save(tmp_path / "a.obj", "mtllib own.mtl stock.mtl\n" + SQUARE + faces))
    assert soup.colours[:, 0].tolist() == [[255, 0, 0], [0, 0, 255]]


def test_a_default_grey_material_is_no_colour(tmp_path):
    save(tmp_path / "a.mtl", "newmtl None\nKd 0.8 0.8 0.8\n")
    path = save(tmp_path / "a.obj", f"mtllib a.mtl\n{SQUARE}usemtl None\nf 1 2 3\n")
    assert read(path).colours is None


@pytest.mark.parametrize("header", [b"binary", b"solid facet normal", b"\xff\xfeCOLOR=", bytes(80)])
@pytest.mark.parametrize("pack", [bytes, gzip.compress, lambda data: data + b"\n"])
def test_binary_stl(tmp_path, header, pack):
    positions, triangles = sphere(4)
    soup = read(save(tmp_path / "a.stl", pack(binary_stl(positions, triangles, header))))
    assert np.array_equal(soup.points, positions[triangles].astype("f4"))


def test_binary_stl_is_used_in_place_even_with_no_count(tmp_path):
    data = binary_stl(*sphere(2))
    path = save(tmp_path / "a.stl", data[:80] + bytes(4) + data[84:])
    faces = read_mesh(path, tmp_path, ReadOptions()).meshes[0].faces
    assert (faces.path, faces.rows, scratch_estimate(path)) == (str(path), 48, 0)


def test_text_stl_with_several_solids_or_no_end(tmp_path):
    solid = text_stl(*grid(1))
    assert area(read(save(tmp_path / "a.stl", solid + "solid\nend solid\n" + solid)).points) == 2
    assert (
        "endsolid" in read(save(tmp_path / "a.stl", solid[: solid.index("endsolid")])).warnings[0]
    )


@pytest.mark.parametrize("side", [2, 70])
@pytest.mark.parametrize("after_facet", ["\n", " "])
def test_text_stl_with_a_facet_or_everything_on_one_line(tmp_path, after_facet, side):
    positions, triangles = grid(side)
    text = text_stl(positions, triangles).replace("part", "a vertex of facet 7").replace("\n", " ")
    soup = read(save(tmp_path / "a.stl", text.replace("endfacet ", f"endfacet{after_facet}")))
    assert np.allclose(soup.points, positions[triangles]) and not soup.warnings


def test_off_in_two_dimensions(tmp_path):
    soup = read(save(tmp_path / "a.off", "nOFF\n2\n3 1 0\n0 0\n2 0\n0 1\n3 0 1 2"))
    assert soup.points.tolist() == [[[0, 0, 0], [2, 0, 0], [0, 1, 0]]]


@pytest.mark.parametrize(
    ("head", "vertex", "face", "colour"),
    [
        ("OFF4 1 0", "", "", None),
        ("4 1", "", "", None),
        ("# made by hand\nOFF # counts\n\n4 1 4", " # corner", " 7", None),
        ("OFF 4 1 0", "", " 0 0.2 1 0.5", (0, 51, 255)),
        ("COFF\n4 1 0", " 9 8 7 255", "", (9, 8, 7)),
        ("STCNOFF\n4 1 0", " 0 0 1 1.0 0.2 0 1 0.5 0.5", "", (255, 51, 0)),
        ("NCOFF\n4 1 0", " 9 8 7 255 0 0 1", "", (9, 8, 7)),
        ("4OFF\n4 1 0", " 1", "", None),
        ("nOFF\n3\n4 1 0", "", "", None),
        ("C4nOFF 3 4 1 0", " 1 9 8 7 255", "", (9, 8, 7)),
        ("nOFF\n5\n4 1 0", " 7 7", "", None),
    ],
)
def test_off_forms(tmp_path, head, vertex, face, colour):
    text = f"{head}\n{lines('{} {} {}' + vertex, grid(1)[0])}4 0 2 3 1{face}"
    soup = read(save(tmp_path / "a.off", text))
    assert area(soup.points) == 1
    assert soup.colours is None if colour is None else (soup.colours == colour).all()
