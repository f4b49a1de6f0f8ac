"""Render a projector wall's 64 images, and simulate what a viewer's two eyes see on its screen.

Run it as `python examples/wall_stereo_pair.py scan.tpz`. It writes wall_stereo_pair.png.
"""

import sys
from typing import Any

import numpy as np
from PIL import Image

import display
import tetrapuzzles

wall: Any = display.load_profile("holovizio")  # Not every `Display` has `seen_from`.
with tetrapuzzles.open(sys.argv[1]) as model, display.Renderer(wall) as renderer:
    pose = display.fit(model, wall)
    images = renderer.render(display.select(model, wall, pose), pose, alpha=True)

# Positions are in millimetres: these eyes are 63 mm apart, and 3 m in front of the screen.
eyes = [wall.seen_from(images, eye=(x, 0, 3000), size=(800, 450)) for x in (-31.5, 31.5)]
Image.fromarray(np.hstack(eyes)[..., :3]).save("wall_stereo_pair.png")
print("wall_stereo_pair.png")
