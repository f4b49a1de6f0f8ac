"""`displays --example` prints profiles that load, and that are not built-in displays."""

from pathlib import Path

import pytest

import display

FOLDER = Path(display.__file__).parent / "profiles" / "examples"
KINDS = {
    "keystone": "oblique",
    "planetarium": "dome",
    "stereo_television": "stereo",
    "wall": "wall",
}


@pytest.mark.parametrize(("name", "kind"), KINDS.items())
def test_a_printed_example_is_the_whole_file_and_loads(run, tmp_path, name, kind):
    text = run("displays", "--example", name).out
    assert text == (FOLDER / f"{name}.toml").read_text("utf-8")
    assert text.isascii(), "so that it survives redirection under any code page"
    (tmp_path / "mine.toml").write_text(text)
    assert display.load_profile(tmp_path / "mine.toml").kind == kind
    assert run("displays", "--example", f"{name.upper()}.toml").out == text


def test_the_list_mentions_the_examples_but_they_are_not_built_in(run):
    printed = run("displays")
    assert [row.split()[0] for row in printed.out.splitlines()[1:]] == display.profile_names()
    assert all(word in printed.err for word in [*KINDS, "--example"])
    assert not set(KINDS) & set(display.profile_names())


@pytest.mark.parametrize("name", ["wal", "", "holovizio", "../dome"])
def test_a_wrong_name_lists_the_names(run, name):
    printed = run("displays", "--example", name, code=2)
    assert all(known in printed.err for known in KINDS) and not printed.out


def test_an_example_is_not_offered_as_json(run):
    assert "--json" in run("displays", "--example", "wall", "--json", code=2).err
