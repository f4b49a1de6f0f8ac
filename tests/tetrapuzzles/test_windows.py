"""The ways in which Windows differs, simulated where the tests run on another system."""

import io
import os
import shutil
import sys
from pathlib import Path

import psutil
import pytest

import preprocess
from datasets.shell import write_shell
from tetrapuzzles import TetraPuzzlesError, cli
from tetrapuzzles.common import files


@pytest.fixture
def program(monkeypatch):
    """Runs the program as a shell would, with stdout redirected, and gives the bytes printed."""
    monkeypatch.setattr(cli, "_reduce_garbage_collection", lambda: None)

    def program(*words, encoding="cp1252"):
        monkeypatch.setattr(sys, "argv", ["tetrapuzzles", *map(str, words)])
        monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), encoding))
        assert cli.main() == 0
        return sys.stdout.buffer.getvalue()

    return program


@pytest.fixture
def open_files(monkeypatch):
    """A list of files that cannot be renamed or replaced. Each refusal takes one entry off it."""
    held, replace = [], Path.replace

    def refuse_or_replace(source, target):
        if target in held:
            held.remove(target)
            raise PermissionError(13, "Access is denied")
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", refuse_or_replace)
    monkeypatch.setattr(files, "_OPEN_FILES_ARE_LOCKED", True)
    monkeypatch.setattr(files, "_SECONDS_BETWEEN_RENAMES", 0)
    return held


def test_a_name_outside_the_code_page_is_printed_with_escapes(program, shell_tpz, tmp_path):
    command = "extract", shell_tpz, "--triangles", 1000, "-o"
    assert b"\\u0141\xf3d\\u017a.ply" in program(*command, tmp_path / "Łódź.ply")
    assert (tmp_path / "Łódź.ply").exists()
    if sys.platform == "linux":
        name = os.fsdecode(b"caf\xe9.ply")
        assert b"caf\xe9.ply" in program(*command, tmp_path / name, encoding="utf-8")


def test_wildcards_are_expanded_where_the_shell_does_not(program, shell_tpz, tmp_path, monkeypatch):
    folder = tmp_path / "scans [old]"
    folder.mkdir()
    poses = [str(folder / f"pose_{k}.json") for k in range(5)]
    for pose in poses[::-1]:
        Path(pose).touch()
    words = ["--tour", str(folder / "pose_*.json"), "none_?.json"]
    assert list(cli._expanded(words)) == ["--tour", *poses, "none_?.json"]

    shutil.copy(shell_tpz, folder / "shell.tpz")
    monkeypatch.setattr(cli, "_SHELL_EXPANDS_WILDCARDS", False)
    assert b"shell.ply" in program("info", folder / "*.tpz")


def test_a_file_that_is_open_for_a_moment_is_waited_for(open_files, tmp_path):
    open_files += [tmp_path / "a.png"] * 3
    with files.atomic_output(tmp_path / "a.png") as file:
        file.write(b"new")
    assert (tmp_path / "a.png").read_bytes() == b"new"


def test_a_file_that_stays_open_is_kept_and_the_disk_is_not_blamed(open_files, tmp_path):
    (path := tmp_path / "a.tpz").write_bytes(b"old")
    files.refuse_if_in_use(path)
    open_files += [path] * 100
    with pytest.raises(TetraPuzzlesError, match=r"a\.tpz .* open in a program"):
        files.refuse_if_in_use(path)
    with pytest.raises(TetraPuzzlesError, match="open in a program"), files.atomic_output(path):
        pass
    assert [(file, file.read_bytes()) for file in tmp_path.iterdir()] == [(path, b"old")]


def test_an_open_model_is_refused_before_it_is_rebuilt(open_files, shell_ply, tmp_path):
    (path := tmp_path / "a.tpz").write_bytes(b"old")
    open_files += [path] * 100
    stages = []
    with pytest.raises(TetraPuzzlesError, match="open in a program"):
        preprocess.build(shell_ply, path, progress=lambda stage, _: stages.append(stage))
    assert stages == []


def test_no_working_file_is_in_use_when_its_folder_is_deleted(tmp_path, monkeypatch):
    """Windows would keep such a file. Elsewhere, ask the system what is mapped or open."""
    in_use, rmtree = [], shutil.rmtree

    def note_and_delete(folder, **options):
        if sys.platform == "linux":
            held = *psutil.Process().memory_maps(), *psutil.Process().open_files()
            in_use.extend(one.path for one in held if Path(one.path).is_relative_to(folder))
        rmtree(folder, **options)

    monkeypatch.setattr(shutil, "rmtree", note_and_delete)
    preprocess.build(write_shell(tmp_path / "small.ply", 1e4))
    assert in_use == [] and not list(tmp_path.glob("*.scratch"))
