"""Runs the viewer on a tracked display with a frame observer, and reports what that received.

The tracked eye moves to the right once the file `step` is in the output folder. Xvfb has no stereo
visuals, so the window claims to have them, and the choices of buffer are only recorded.
"""

import json
import sys
from contextlib import contextmanager
from pathlib import Path

import msgspec

import display
import tetrapuzzles
from display.device_discovery import Unit
from display.kinds.screens.stereo import Stereo
from display.options import PoseOptions
from viewer.gl import raw_gl, window
from viewer.launch import launch
from viewer.state.options import ViewerOptions, WindowOptions

model_path, folder = sys.argv[1], Path(sys.argv[-1])
report = {"cuts": [], "buffers": [], "is_tracking": False}


class Tracked(Stereo, frozen=True, kw_only=True):
    @contextmanager
    def tracking(self):
        aside, report["is_tracking"] = self.replace(eye=(400, 0, 700)), True
        yield lambda: aside if (folder / "step").exists() else self
        report["is_tracking"] = False


class FrameObserver:
    def show(self, cut, pose, light):
        report["cuts"].append(cut.nodes.tolist())
        self._note("frame")

    def idle(self):
        self._note("idle")

    def _note(self, what):
        with (folder / "observer.txt").open("a") as file:
            print(what, file=file)


raw_gl.choose_eye = report["buffers"].append
create = window.create
window.create = lambda size, _, *more: create(size, {}, *more)
stereo = display.load_profile("stereo").replace(size=(320, 180), format="quad-buffer")
shown = Tracked(**msgspec.structs.asdict(stereo))
options = ViewerOptions(
    window_options=WindowOptions(window=(320, 180), no_panel=True, output=folder),
    observer=FrameObserver(),
    pose_options=PoseOptions(focus=-1),
)
with tetrapuzzles.open(model_path) as model:
    launch([model], Unit(shown), options)
(folder / "report.json").write_text(json.dumps(report))
