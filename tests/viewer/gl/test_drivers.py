"""The real viewer, on a GPU that lacks a sample count and then fails."""

VIEWER = """
import pathlib, sys
from display.backends.gl import backend
from tetrapuzzles.cli import main
from viewer.gl import window

def draw_or_fail(context, *arguments, draw=backend.draw_instances):
    if pathlib.Path(sys.argv[1]).exists():
        context.point_size = -1  # This only sets OpenGL's error flag.
    else:
        draw(context, *arguments)

window.is_gpu, backend.draw_instances = lambda _: True, draw_or_fail
sys.exit(main(["view", *sys.argv[2:]]))
"""


def test_three_samples_work_and_a_failing_gpu_gives_way_to_the_cpu(desktop, shell_tpz, tmp_path):
    options = "--samples", 3, "--no-panel", "--shading", "unlit", "--tolerance", 4
    program = "-c", VIEWER, str(tmp_path / "fail")
    viewer = desktop.view(shell_tpz, *options, "--window", 160, 120, program=program)
    by_gl = viewer.picture()
    assert by_gl.any() and "OpenGL failed" not in viewer.messages
    (tmp_path / "fail").touch()
    by_cpu = viewer.picture("Right", "Home")
    assert viewer.messages.count("OpenGL failed") == 1
    assert abs(by_cpu - by_gl).mean() < 1
    viewer.quit()
