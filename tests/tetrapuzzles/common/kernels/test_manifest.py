import json
import os
import shutil
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import numba
import numpy as np
import pytest

from tests.viewer.desktop import Desktop
from tetrapuzzles.common.kernels import manifest
from tetrapuzzles.common.kernels.signatures import decode, encode
from tetrapuzzles.geometry.patch import blank_patch

ROOT = Path(__file__).parents[4]
RENEW = "Renew it with `make kernel-manifest`."


def sizes_by_call(recorded, job):
    entries = {key: recorded["kernels"][key] for key in recorded["jobs"][job]["kernels"]}
    return {(key.partition("#")[0], str(types)): size for key, (size, types) in entries.items()}


def test_the_manifest_foretells_the_kernels_that_each_job_calls(tmp_path):
    """A twentieth of a job may differ, since what the viewer calls depends on timing."""
    with closing(Desktop(tmp_path, os.devnull)) as desktop:
        result = subprocess.run(
            [sys.executable, Path(__file__).with_name("recording.py"), "manifest.json"],
            cwd=tmp_path,
            env=desktop.environment | {"PYTHONPATH": str(ROOT)},
            capture_output=True,
            text=True,
        )
    assert result.returncode == 0, result.stderr
    if os.environ.get("TETRAPUZZLES_UPDATE_MANIFEST"):
        shutil.copy(tmp_path / "manifest.json", manifest.PATH)
    now, kept = (
        json.loads(path.read_text()) for path in (tmp_path / "manifest.json", manifest.PATH)
    )
    assert list(now["jobs"]) == list(kept["jobs"]), RENEW
    for job in now["jobs"]:
        called, foretold = sizes_by_call(now, job), sizes_by_call(kept, job)
        wrong = {call: (foretold | called)[call] for call in called.keys() ^ foretold.keys()}
        assert sum(wrong.values()) <= sum(called.values()) / 20, (job, list(wrong), RENEW)
        assert all(map(importable, kept["jobs"][job]["modules"]))


def importable(module):
    return (ROOT / module.replace(".", "/")).with_suffix(".py").exists()


@pytest.mark.parametrize(
    ("modules", "called", "expected"),
    [
        ([], ["preprocess.mesh.point_location:nearest"], "preprocess"),
        (["display.commands.render"], ["tetrapuzzles.codec:_read_patches"], "render"),
        (["display.commands.quilt"], ["tetrapuzzles.codec:_read_patches"], "quilt"),
        (
            ["display.commands.quilt", "display.backends.gl.backend"],
            ["tetrapuzzles.codec:_read_patches"],
            "quilt-gl",
        ),
        (
            [],
            ["preprocess.textures.copying:copy_colours", "preprocess.mesh.point_location:nearest"],
            "preprocess-textured",
        ),
        ([], ["elsewhere:kernel"], None),
    ],
)
def test_the_job_is_guessed_from_calls_and_imports(modules, called, expected, monkeypatch):
    monkeypatch.setattr(manifest, "sys", type("sys", (), {"modules": modules}))
    job = manifest.guess_job(called[-1], called)
    assert (job and job.name) == expected


def test_a_kernel_that_only_another_command_lists_does_not_change_the_guess(monkeypatch):
    monkeypatch.setattr(manifest, "sys", type("sys", (), {"modules": ["display.commands.quilt"]}))
    jobs = manifest.read_jobs()
    called = [entry.name for entry in jobs["quilt"].entries[:3]]
    unlisted = "display.backends.cpu.projecting:_project_by_camera"
    assert manifest.guess_job(unlisted, [*called, unlisted]).name == "render"
    assert manifest.guess_job(unlisted, [*called, unlisted], jobs["quilt"]).name == "quilt"


RECORDS = np.zeros(2, np.dtype([("id", "u1"), ("centre", "f4", 3), ("error", "f8")], align=True))


@pytest.mark.parametrize(
    "value",
    [
        *(1, 2.5, True, None, np.float32(1), (), (1.0, 2.0), (1, (2.0, None))),
        *(np.zeros((2, 3), bool), np.zeros((2, 3)).T, np.zeros((4, 4), "u2")[::2]),
        *(np.frombuffer(bytes(9), "u4", offset=1), RECORDS, RECORDS[0], blank_patch(1, 1)),
    ],
    ids=lambda value: str(numba.typeof(value))[:30],
)
def test_a_type_survives_its_notation(value):
    kind = numba.typeof(value)
    assert decode(json.loads(json.dumps(encode(kind)))) == kind
