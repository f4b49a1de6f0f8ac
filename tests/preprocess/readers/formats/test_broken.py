"""Broken files are refused with the file, the place and the cause."""

import gzip
import re

import numpy as np
import pytest

from preprocess.readers import ReadOptions, read_mesh
from tests.preprocess.readers.support import (
    TEXT_WRITERS,
    binary_ply,
    binary_stl,
    grid,
    read,
    save,
    sphere,
    text_ply,
)
from tetrapuzzles import TetraPuzzlesError

MESH = grid(2)
PLY, OBJ, OFF, STL = (TEXT_WRITERS[kind](*MESH) for kind in ("ply", "obj", "off", "stl"))
BINARY = binary_ply(*MESH)
BAD_INDEX = binary_ply(MESH[0], np.where(MESH[1] == 8, 9, MESH[1]))


def with_line(text, number, line):
    rows = text.splitlines()
    rows[number - 1] = line
    return "\n".join(rows) + "\n"


BROKEN = [
    ("ply", b"", "is empty"),
    ("ply", "<html>Not found</html>", "starts with '<html>"),
    ("ply", PLY[:60], "line 4.*no valid line|no 'end_header'"),
    ("ply", PLY.replace("double y", "real y"), "line 5: 'property real y'"),
    ("ply", PLY.replace("element face", "\0element face"), "line 7: .*no valid line"),
    ("ply", PLY.replace("double z", "double w"), "x, y and z"),
    ("ply", PLY.replace("vertex_indices", "corners"), "no list 'vertex_indices'"),
    ("ply", PLY.replace("face 8", "face 8000000000"), "promises 8,000,000,000 face"),
    ("ply", PLY.replace("face 8", "face 9"), "line 27: the data ends in face 8 of 9"),
    ("ply", PLY.replace("vertex 9", "vertex 10"), "line 19: the numbers here do not fit"),
    ("ply", PLY.replace("vertex 9", "vertex 8"), "line 18: the numbers here do not fit"),
    ("ply", with_line(PLY, 12, "0 1"), "line 12: the numbers here do not fit"),
    ("ply", with_line(PLY, 12, "0 1 0 0"), "line 12: the numbers here do not fit"),
    ("ply", with_line(PLY, 12, "0,5 1 0"), "line 12.*'0,5 1 0'.*decimal marks"),
    ("ply", with_line(PLY, 20, "3 0 1 9"), "line 20: face 1 uses vertex 9, but there are only 9"),
    ("ply", with_line(PLY, 20, "3 0 1 2.5"), "line 20: face 1 uses vertex 2.5"),
    ("ply", with_line(PLY, 20, "-3 0 1 2"), "line 20: face 1 has a list of impossible length"),
    ("ply", BAD_INDEX, "face 7 uses vertex 9"),
    ("ply.gz", gzip.compress(BAD_INDEX), r"byte \d+: face 7 uses vertex 9"),
    ("ply.gz", gzip.compress(BINARY[:-5]), r"ends at byte \d+, in face 7 of 8"),
    ("ply.gz", gzip.compress(BINARY)[:-20], "gzip data stops"),
    ("ply.gz", gzip.compress(BINARY)[:-8] + bytes(8), "CRC"),
    ("obj", OBJ + "f 1 2 10\n", "line 18: the face uses vertex 10, but there are only 9"),
    ("obj", OBJ + "f 0 1 2\n", "line 18: 'f 0 1 2' uses a vertex that does not exist"),
    ("obj", OBJ + "f -10 1 2\n", "line 18.*does not exist"),
    ("obj", OBJ + "f 1 2", "line 18.*cut short"),
    ("obj", OBJ + "v 1 2", "line 18: expected 'v x y z'.*cut short"),
    ("obj", with_line(OBJ, 2, "v 0,5 1 0").replace("\n", "\r\n"), "line 2:.*decimal marks"),
    ("obj", with_line(OBJ, 2, "v\u00a00 1 0"), "line 2:.*typographic"),
    ("obj", with_line(OBJ, 12, "f 1 2 x").encode("utf-16"), "line 12: expected 'f'"),
    ("obj", BINARY[::-1], "not the text of a Wavefront OBJ"),
    ("off", "OFF BINARY\n\0\0", "line 1.*as text"),
    ("off", OFF.replace("9 8", "9000 8"), "promises 9,000 vertices"),
    ("off", OFF.replace("9 8", "9 9"), "ends after 17 of the lines"),
    ("off", with_line(OFF, 4, "0 1"), "line 4: a vertex needs"),
    ("off", with_line(OFF, 13, "4 0 1 2"), "line 13: the face has not as many corners"),
    ("off", with_line(OFF, 13, "3 0 1 -1"), "line 13: the face uses vertex -1"),
    ("stl", with_line(STL, 5, "vertex 0 1"), "line 5: expected"),
    ("stl", with_line(STL, 5, ""), "line 7: expected three lines"),
    ("stl", STL[: STL.rindex("endloop")], "ends within facet"),
    ("stl", binary_stl(*MESH)[:-1], "promises 8 triangles.*hold only 7"),
    ("stl.gz", gzip.compress(binary_stl(*MESH)[:-1]), "ends in triangle 7 of 8"),
    ("las", b"LASF", "point cloud.*--reconstruct"),
    ("docx", b"PK", "no mesh format.*.ply"),
]


@pytest.mark.parametrize(
    ("extension", "data", "message"), BROKEN, ids=[f"{case[0]} {case[2]}" for case in BROKEN]
)
def test_refusals(tmp_path, extension, data, message):
    path = save(tmp_path / f"scan.{extension}", data)
    with pytest.raises(TetraPuzzlesError, match=f"^{re.escape(str(path))}.*(?:{message})"):
        read(path)


@pytest.mark.parametrize("write", [binary_ply, binary_stl])
def test_every_truncation_of_a_binary_file_is_refused_from_its_header(tmp_path, write):
    data, folder = write(*MESH), tmp_path / "scratch"
    folder.mkdir()
    for size in range(len(data)):
        path = save(tmp_path / f"a.{write.__name__[-3:]}", data[:size])
        with pytest.raises(TetraPuzzlesError):
            read_mesh(path, folder, ReadOptions())
    assert not list(folder.iterdir())


@pytest.mark.parametrize("extension", TEXT_WRITERS)
def test_the_line_is_right_deep_in_a_file(tmp_path, extension):
    text = TEXT_WRITERS[extension](*sphere(50))
    line = 40_003 if extension != "stl" else 7 * 20_000 + 4
    text = with_line(text, line, text.splitlines()[line - 1] + "x").replace("\n", "\r\n")
    with pytest.raises(TetraPuzzlesError, match=f"line {line:,}:"):
        read(save(tmp_path / f"a.{extension}", text))


def test_undeclared_data_gives_a_warning(tmp_path):
    text = text_ply(*MESH).replace("face 8", "face 7")
    soup = read(save(tmp_path / "a.ply", text))
    assert len(soup.points) == 7
    assert "more data than the header declares" in soup.warnings[0]
