"""Runs that are refused, stopped, or run twice at once."""

import os
import re
import shutil
import signal
import subprocess
import sys
from types import SimpleNamespace

import pytest

import preprocess
from datasets.ply import write_mesh
from preprocess import budget, reading
from preprocess.stages import LEVELS
from tests import shapes
from tetrapuzzles import TetraPuzzlesError

EARLIER = b"an earlier model"


@pytest.fixture
def job(shell_ply, tmp_path):
    """An input, and an output that is already there."""
    (tmp_path / "shell.tpz").write_bytes(EARLIER)
    return shutil.copy(shell_ply, tmp_path / "shell.ply"), tmp_path / "shell.tpz"


def stop(source, stage, action, setup=""):
    """Runs the command in a process that does `action` when its progress reaches `stage`."""
    script = f"""
import contextlib, os, resource, signal, sys
import preprocess.commands, tetrapuzzles.cli
def progress(stage, done):
    if stage == {stage!r} and (stage != "Simplifying" or done > 0.7):
        {action}
preprocess.commands.progress_on_stderr = lambda: contextlib.nullcontext(progress)
signal.signal(signal.SIGINT, signal.default_int_handler)
{setup}
sys.exit(tetrapuzzles.cli.preprocess([{str(source)!r}]))
"""
    return subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)


def stages_of_a_run(source, **options):
    stages = set()
    preprocess.build(source, progress=lambda stage, _: stages.add(stage), **options)
    return stages


def assert_clean(folder):
    assert sorted(path.name for path in folder.iterdir()) == ["shell.ply", "shell.tpz"]


@pytest.mark.parametrize(
    ("stage", "finished"),
    [
        ("Welding", "Sorting triangles"),
        ("Simplifying", "Packing leaves"),
        ("Writing", "Simplifying"),
    ],
)
def test_a_killed_run_resumes_to_the_same_bytes(job, shell_tpz, stage, finished):
    source, output = job
    assert stop(source, stage, "os.kill(os.getpid(), 9)").returncode == -signal.SIGKILL
    assert output.read_bytes() == EARLIER
    assert finished not in stages_of_a_run(source, jobs=1)
    assert output.read_bytes() == shell_tpz.read_bytes()
    assert_clean(output.parent)


def test_a_run_killed_while_writing_leaves_no_half_file(job, shell_tpz):
    source, output = job
    stop(source, "Writing", "os.fsync = lambda _: os.kill(os.getpid(), 9)")
    assert output.read_bytes() == EARLIER
    preprocess.build(source)
    assert output.read_bytes() == shell_tpz.read_bytes()
    assert_clean(output.parent)


def test_ctrl_c_says_how_to_resume(job, shell_tpz):
    source, output = job
    result = stop(source, "Simplifying", "signal.raise_signal(signal.SIGINT)")
    assert result.returncode == 1
    assert "again" in result.stderr
    assert "Traceback" not in result.stderr
    assert output.read_bytes() == EARLIER
    assert "Surveying" not in stages_of_a_run(source)
    assert output.read_bytes() == shell_tpz.read_bytes()


@pytest.mark.parametrize("stage", ["Sorting triangles", "Simplifying", "Writing"])
def test_a_full_disk_loses_nothing(job, shell_tpz, stage):
    source, output = job
    result = stop(source, stage, "resource.setrlimit(resource.RLIMIT_FSIZE, (9000, 9000))")
    assert result.returncode == 1
    assert "free space" in result.stderr
    assert "Traceback" not in result.stderr
    assert output.read_bytes() == EARLIER
    preprocess.build(source)
    assert output.read_bytes() == shell_tpz.read_bytes()
    assert_clean(output.parent)


def test_a_changed_input_is_noticed_even_with_its_old_size_and_date(job, shell_tpz, tmp_path):
    source, output = job
    stop(source, "Simplifying", "os.kill(os.getpid(), 9)")
    status, data = source.stat(), bytearray(source.read_bytes())
    data[data.index(b"end_header") + 11 + 12] ^= 0xFF  # The first vertex's red.
    source.write_bytes(data)
    os.utime(source, ns=(status.st_atime_ns, status.st_mtime_ns))
    assert "Surveying" in stages_of_a_run(source)
    assert output.read_bytes() != shell_tpz.read_bytes()
    assert output.read_bytes() == preprocess.build(source, tmp_path / "b.tpz").output.read_bytes()


def test_another_programs_work_is_not_resumed(job, shell_tpz, monkeypatch):
    source, output = job
    stop(source, "Simplifying", "os.kill(os.getpid(), 9)")
    monkeypatch.setattr(reading, "_program_checksum", lambda: 0)
    assert "Surveying" in stages_of_a_run(source)
    assert output.read_bytes() == shell_tpz.read_bytes()


def test_a_run_resumes_from_the_middle_of_its_levels_with_other_jobs(job, shell_tpz):
    source, output = job
    stop(source, "Simplifying", "os.kill(os.getpid(), 9)")
    fractions = []
    preprocess.build(source, jobs=5, progress=lambda _, done: fractions.append(done))
    assert min(fractions) > LEVELS.start
    assert output.read_bytes() == shell_tpz.read_bytes()
    assert_clean(output.parent)


def test_an_input_that_changes_during_the_run_is_refused(job):
    source, output = job
    with pytest.raises(TetraPuzzlesError, match="changed while"):
        preprocess.build(source, progress=lambda stage, _: stage == "Surveying" and source.touch())
    assert output.read_bytes() == EARLIER
    assert_clean(output.parent)


def test_a_second_run_on_one_output_is_refused_and_harms_nothing(job, shell_tpz, tmp_path_factory):
    (source, output), second = job, []

    def interfere(stage, _):
        if stage == "Simplifying" and not second:
            for scratch in ([], ["--scratch", tmp_path_factory.mktemp("other")]):
                command = [sys.executable, "-m", "tetrapuzzles", "preprocess", source, *scratch]
                second.append(subprocess.run(command, capture_output=True, text=True))

    preprocess.build(source, progress=interfere)
    assert [(run.returncode, "another run" in run.stderr) for run in second] == [(1, True)] * 2
    assert output.read_bytes() == shell_tpz.read_bytes()
    assert_clean(output.parent)


def test_a_users_folder_with_the_scratch_name_is_left_alone(job):
    source, output = job
    (theirs := output.with_name("shell.tpz.scratch") / "notes.txt").parent.mkdir()
    theirs.write_text("mine")
    with pytest.raises(TetraPuzzlesError, match="--scratch"):
        preprocess.build(source)
    assert theirs.read_text() == "mine"


def test_scratch_goes_where_it_is_told(job, shell_tpz, tmp_path_factory):
    (source, output), elsewhere, seen = job, tmp_path_factory.mktemp("scratch"), []
    preprocess.build(
        source, scratch=elsewhere, progress=lambda *_: seen.extend(elsewhere.iterdir())
    )
    assert seen
    assert not list(elsewhere.iterdir())
    assert output.read_bytes() == shell_tpz.read_bytes()


def test_too_little_memory_is_refused_with_the_amount_that_works(run, tmp_path):
    source = write_mesh(tmp_path / "a.ply", *shapes.torus(40, 20))
    (amount,) = re.findall(
        r"--memory (\w+)", run("preprocess", source, "--memory", "50M", code=1).err
    )
    assert [path.name for path in tmp_path.iterdir()] == ["a.ply"]
    run("preprocess", source, "--memory", amount)


def test_a_heap_at_one_spot_is_refused_with_the_amount_that_works(run, tmp_path):
    source = write_mesh(tmp_path / "a.ply", *shapes.stack(1_100_000))
    message = run("preprocess", source, "--memory", "400M", code=1).err
    assert "one spot" in message
    assert (
        "Resuming"
        in run("preprocess", source, "--memory", *re.findall(r"--memory (\w+)", message)).err
    )


def test_memory_limits_the_threads_and_the_size():
    assert budget.jobs_within(2 << 30, 2, 373_000_000) == 2
    assert 1 < budget.jobs_within(1 << 30, 64, 56_000_000) < 10
    with pytest.raises(TetraPuzzlesError, match="--memory"):
        budget.jobs_within(1 << 30, 2, 10**10)
    with pytest.raises(TetraPuzzlesError, match="in parts"):
        budget.jobs_within(1 << 50, 2, 10**12)


def test_too_little_disk_is_refused_at_the_start(job, monkeypatch):
    (source, output), stages = job, []
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=5 << 20))
    with pytest.raises(TetraPuzzlesError, match=r"5 MB free, and this run needs about"):
        preprocess.build(source, progress=lambda stage, _: stages.append(stage))
    assert "Surveying" not in stages
    assert_clean(output.parent)
