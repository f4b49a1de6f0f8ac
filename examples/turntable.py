"""Render one rotation of a model for an ordinary monitor, as an animated GIF.

Run it as `python examples/turntable.py scan.tpz`. It writes turntable.gif.
"""

import sys

from PIL import Image

import display
import tetrapuzzles

monitor = display.load_profile("mono").replace(size=(480, 270))
frames = []

# One renderer serves all the frames, so that it can reuse the patches that it has read.
with tetrapuzzles.open(sys.argv[1]) as model, display.Renderer(monitor) as renderer:
    for yaw in range(0, 360, 15):
        pose = display.fit(model, monitor, rotate=(yaw, 0, 0))
        (image,) = renderer.render(display.select(model, monitor, pose), pose)
        frames.append(Image.fromarray(image))

frames[0].save("turntable.gif", save_all=True, append_images=frames[1:], duration=100, loop=0)
print("turntable.gif")
