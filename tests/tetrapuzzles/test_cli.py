import subprocess
import sys

import pytest

from tetrapuzzles.cli import _COMMANDS
from tetrapuzzles.common.sizes import format_size, parse_size


def test_help_and_info_do_without_numba(shell_tpz):
    script = f"""
import sys
from tetrapuzzles.cli import main, preprocess
codes = [main(["--help"]), preprocess(["--help"]), main(["info", {str(shell_tpz)!r}])]
codes += [main([name, "--help"]) for name in {list(_COMMANDS)}] + [main(["displays"])]
sys.exit(any(codes) or "numba" in sys.modules)
"""
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    assert all(name in result.stdout for name in _COMMANDS)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("quilts MODEL", "quilts"),
        ("quilt", "MODEL"),
        ("quilt MODEL --colour red", "--colour"),
        ("quilt MODEL --tolerance -1", "tolerance"),
        ("quilt MODEL --tolerance nan", "tolerance"),
        ("quilt MODEL --samples 0", "samples"),
        ("quilt MODEL --zoom 0", "zoom"),
        ("quilt MODEL --rotate 1 2", "rotate"),
        ("quilt MODEL --up w", "--up"),
        ("quilt MODEL --background reddish", "no colour"),
        ("quilt MODEL --background transparent", "tetrapuzzles render"),
        ("quilt MODEL --light nan 0", "--light"),
        ("quilt MODEL --focus near", "--focus"),
        ("quilt MODEL --zoon 2", "`tetrapuzzles quilt --help`"),
        ("quilt MODEL -o a.mp4", "--turntable"),
        ("render MODEL -o a.gif", "--turntable"),
        ("render MODEL --format anaglyph", "--display stereo"),
        ("render MODEL --display oblique --size 64x48", "Leave out --size"),
        ("render MODEL --background transparent -o a.jpg", ".png"),
        ("render MODEL --background transparent --turntable 1", ".webp"),
        ("render MODEL --turntable 1 --fps 60 -o a.gif", "--fps"),
        ("render MODEL --turntable 1 --images views", "--images"),
        ("quilt MODEL --backend vulkan", "vulkan"),
        ("quilt MODEL --display portait", "Did you mean 'portrait'"),
        ("quilt MODEL --display holovizio", "tetrapuzzles projectors"),
        ("quilt MODEL --tiles 0 3", "tiles"),
        ("quilt MODEL --cone 200", "cone"),
        ("quilt MODEL -o out.bmp", ".png"),
        ("quilt MODEL --pose pose.json --zoom 2", "--zoom"),
        ("projectors MODEL --display go", "tetrapuzzles quilt"),
        ("extract MODEL -o cut.ply", "--full"),
        ("extract MODEL -o cut.ply --full --triangles 9", "one of"),
        ("extract MODEL -o cut.ply --triangles -4", "-4"),
        ("extract MODEL -o cut.obj --full", ".ply"),
        ("preprocess", "no input"),
        ("preprocess scan.ply --jobs 0", "--jobs"),
        ("preprocess scan.ply --memory lots", "no size"),
    ],
)
def test_wrong_usage_gets_one_message_and_code_2(run, shell_tpz, arguments, cause):
    words = [shell_tpz if word == "MODEL" else word for word in arguments.split()]
    printed = run(*words, code=2)
    assert cause in printed.err
    assert len(printed.err.splitlines()) == 1
    assert not printed.out


@pytest.mark.parametrize(
    "command", ["info", "verify", "quilt", "projectors", "render", "preprocess"]
)
def test_a_missing_file_is_named(run, tmp_path, command):
    assert "gone.ply" in run(command, tmp_path / "gone.ply", code=1).err
    assert not list(tmp_path.iterdir())


def test_a_huge_file_is_not_taken_for_a_pose(run, shell_tpz, tmp_path):
    with (tmp_path / "pose.json").open("wb") as file:
        file.truncate(65 << 20)
    assert "too long" in run("quilt", shell_tpz, "--pose", tmp_path / "pose.json", code=1).err


def test_sizes():
    assert parse_size("2G") == parse_size("2048 mb") == parse_size(2**31) == 2**31
    assert parse_size("1.5GiB") == 3 << 29
    assert [format_size(size) for size in (12, 1010, 3 << 29)] == ["12 B", "0.986 KB", "1.5 GB"]
