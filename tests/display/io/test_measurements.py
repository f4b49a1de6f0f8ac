"""Measurement tables are read in the forms that people save, and unclear ones are refused."""

import pytest

from display.io.measurements import read_table
from tetrapuzzles import TetraPuzzlesError


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("x,y\n1.5,-2\n3,4000\n", "utf-8"),
        ('Measured on Monday\r\n\r\n"Y" ; X ;note\r\n−2;1,5;ok\r\n;;\r\n4000;3;\r\n', "utf-16"),  # noqa: RUF001
        ("x\ty\tnöte\n# by tape\n1.5\t-2\n3\t4e3\n\t\tskipped", "cp1252"),
        ("  x    y\n 1.5  -2\n   3  4000 \n", "utf-8-sig"),
    ],
)
def test_tables_are_read_as_people_save_them(tmp_path, text, encoding):
    (tmp_path / "t.csv").write_bytes(text.encode(encoding))
    assert read_table(tmp_path / "t.csv", "xy", "xy").tolist() == [[1.5, -2], [3, 4000]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,2\n", "no header"),
        ("x,y,x\n1,2,3\n", "no header"),
        ("x,y\n1,\n", "line 2: y is ''"),
        ("x,y\n1,2\n1,nan\n", "line 3: y is 'nan'"),
        ("x,y\n1,5,2,5\n", "more values"),
        ('x,y\n"1,250",2\n', "thousands"),
        ("x;y\n1.250;2\n", "thousands"),
    ],
)
def test_what_is_unclear_is_refused(tmp_path, text, message):
    (tmp_path / "t.csv").write_text(text)
    with pytest.raises(TetraPuzzlesError, match=f"t.csv.*{message}"):
        read_table(tmp_path / "t.csv", "xy")
