"""Real MPI jobs on this computer: their images, their idling and their failures."""

import json
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from tests.display.cluster.launching import JOBS, PROGRAM, mpiexec
from tests.display.kinds.wall.walls import COARSE, FOUR, write_profile

CALIBRATED = Path(__file__).parents[1] / "version_1/wall.toml"


def images_in(folder):
    return np.array([Image.open(path) for path in sorted(folder.glob("*.png"))])


@pytest.mark.parametrize(
    ("ranks", "settings", "options"),
    [
        (1, FOUR, []),
        (2, COARSE, ["--shading", "flat", "--background", "203040", "--samples", 4]),
        (5, COARSE, ["--zoom", 2, "--rotate", 30, 10, 0]),
        (17, COARSE, []),
        (3, None, ["--backend", "gl"]),
        (4, FOUR | {"projectors": 2, "calibration": [{"projector": 1, "gain": [2, 1, 1]}]}, []),
    ],
    ids=["alone", "2", "5", "17", "calibrated, gl", "calibrated, a rank to spare"],
)
def test_the_images_equal_the_single_processs(run, tmp_path, shell_tpz, ranks, settings, options):
    profile = write_profile(tmp_path / "wall.toml", settings) if settings else CALIBRATED
    options = ["--display", profile, *(options if "gl" in options else [*options, "--backend=cpu"])]

    def outputs(name):
        sheet, stats = (tmp_path / f"{name}.{suffix}" for suffix in ("png", "json"))
        return "-o", tmp_path / name, "--contact-sheet", sheet, "--stats", stats

    run("projectors", shell_tpz, *options, *outputs("one"))
    command = *PROGRAM, "projectors", "--cluster", *options, *outputs("many")
    back_ends = [(ranks - 1, *command, "not-on-this-computer.tpz")] * (ranks > 1)
    out, _ = mpiexec((1, *command, shell_tpz), *back_ends)

    assert out.split() == [str(tmp_path / "many"), str(tmp_path / "many.png")]
    one, many = images_in(tmp_path / "one"), images_in(tmp_path / "many")
    assert one.shape == many.shape and one.std() > 10
    if "gl" in options:  # An image's place in the framebuffer changes how OpenGL rounds.
        assert (np.abs(one.astype(int) - many) > 2).mean() < 1e-3
    else:
        assert np.array_equal(one, many)
        assert (tmp_path / "one.png").read_bytes() == (tmp_path / "many.png").read_bytes()
    one, many = (json.loads((tmp_path / f"{name}.json").read_text()) for name in ("one", "many"))
    one["triangles"] += one.pop("hidden_triangles")  # A cluster draws those too.
    assert all(one[key] == many[key] for key in one.keys() - {"seconds", "patches"})
    assert many["ranks"] == ranks


def test_a_long_zoom_with_a_tiny_cache(tmp_path, shell_tpz):
    profile = write_profile(tmp_path / "wall.toml", FOUR | {"cluster": {"cache": "100K"}})
    cuts, sent, same = zip(
        *json.loads(mpiexec((3, *JOBS, "zoom", shell_tpz, profile))[0]), strict=True
    )
    assert all(same)
    assert not any(sent[1::2])  # Each pose is shown twice.
    assert sum(sent) > 1.5 * len(set().union(*cuts))  # So patches were dropped, and sent again.


def test_ranks_at_rest_sleep_and_are_not_taken_for_hung(tmp_path):
    profile = write_profile(tmp_path / "wall.toml", FOUR | {"cluster": {"timeout": 4}})
    usage = json.loads(mpiexec((3, *JOBS, "wait", profile))[0])
    assert len(usage) == 2 and max(usage) < 0.15


class TestFailures:
    @pytest.fixture
    def arguments(self, run, tmp_path, shell_tpz):
        profile = write_profile(tmp_path / "wall.toml", FOUR | {"cluster": {"timeout": 4}})
        arguments = "projectors", shell_tpz, "-o", tmp_path / "images", "--display", profile
        run(*arguments)  # Compiles the kernels once, and not on every rank.
        return *arguments, "--cluster"

    @pytest.mark.parametrize(
        ("fault", "rank", "complaint"),
        [
            ("fails", 2, "failed: Out of memory"),
            ("dies", 1, "died"),
            ("blocks", 1, "hangs: it has done nothing"),
            ("freezes", 2, "hangs: it has not answered"),
            ("freezes", 0, "hangs: it has not answered"),
        ],
    )
    def test_a_faulty_rank_is_named(self, arguments, fault, rank, complaint):
        groups = [(1, *PROGRAM, *arguments)] * 3
        groups[rank] = 1, *JOBS, "faulty", fault, *arguments
        _, err = mpiexec(*groups, fails=True)
        lines = [line for line in err.splitlines() if line.startswith("Rank ")]
        assert lines and all(line.startswith(f"Rank {rank} on ") for line in lines)
        assert complaint in lines[0] and "Traceback" not in err

    def test_the_front_ends_error_is_the_usual_message(self, arguments):
        _, err = mpiexec((3, *PROGRAM, "projectors", "nowhere.tpz", *arguments[2:]), fails=True)
        assert err == "nowhere.tpz: no such file. Check the name and the folder.\n"

    @pytest.mark.parametrize("complaint", ["no such file", "differs from the front end's"])
    def test_a_computer_without_the_right_profile_is_named(self, arguments, tmp_path, complaint):
        other = tmp_path / "other.toml"
        if "differs" in complaint:
            write_profile(other, FOUR | {"spacing": 301})
        odd = *PROGRAM, *arguments[:4], "--display", other, "--cluster"
        _, err = mpiexec((2, *PROGRAM, *arguments), (1, *odd), fails=True)
        assert err.startswith("Rank 2 on ") and complaint in err and err.count("\n") == 1
