"""Time frames with whichever TetraPuzzles is on the path: python frame_job.py MODEL DISPLAY POSE

It prints, as JSON, the seconds of a first frame and the median of a sequence, and the triangles
drawn. It uses only what release 0.1.0 has too, but for the switches of shadows and occlusion.
"""

import dataclasses
import json
import statistics
import sys
import time

import numpy as np

import display
import tetrapuzzles

_SEQUENCE_SECONDS, _MIN_SEQUENCE = 1.5, 2
_DEGREES_PER_FRAME = 1.0


def main(path: str, name: str, pose_file: str) -> None:
    profile, pose = display.load_profile(name), display.load_pose(pose_file)
    has_shadows = "shadows" in {field.name for field in dataclasses.fields(display.Light)}
    light = display.Light(**{"shadows": 0.0, "occlusion": 0.0} if has_shadows else {})
    cosine, sine = np.cos(angle := np.radians(_DEGREES_PER_FRAME)), np.sin(angle)
    turn = np.array([[cosine, 0, sine, 0], [0, 1, 0, 0], [-sine, 0, cosine, 0], [0, 0, 0, 1]])

    def frame(pose: np.ndarray) -> tuple[float, tetrapuzzles.Cut]:
        started = time.perf_counter()
        renderer.render(cut := display.select(model, profile, pose), pose)
        return time.perf_counter() - started, cut

    # The first round only loads the kernels. The second starts again with empty caches.
    for is_timed in (False, True):
        with (
            tetrapuzzles.open(path) as model,
            display.Renderer(profile, backend="cpu", light=light) as renderer,
        ):
            first, cut = frame(pose)
            drawn = renderer.drawn(cut) if hasattr(renderer, "drawn") else cut
            triangles, later = drawn.triangles, list[float]()
            while is_timed and (len(later) < _MIN_SEQUENCE or sum(later) < _SEQUENCE_SECONDS):
                later.append(frame(pose := turn @ pose)[0])
    print(json.dumps({"first": first, "later": statistics.median(later), "triangles": triangles}))


if __name__ == "__main__":
    main(*sys.argv[1:])
