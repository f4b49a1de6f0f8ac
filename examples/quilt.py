"""Preprocess a scan, and render it as a quilt for a Looking Glass Portrait.

Run it as `python examples/quilt.py scan.ply`. It writes scan.tpz and scan_qs8x6a0.75.png.
"""

import sys
from pathlib import Path

from PIL import Image

import display
import preprocess
import tetrapuzzles

scan = Path(sys.argv[1])
summary = preprocess.build(scan)  # Needed only once for each scan.

portrait = display.load_profile("portrait")
with tetrapuzzles.open(summary.output) as model, display.Renderer(portrait) as renderer:
    pose = display.fit(model, portrait, up="auto", focus="auto")
    cut = display.select(model, portrait, pose)
    views = renderer.render(cut, pose)  # (48, 560, 420, 3) uint8

# Players read the layout from the end of the name: 8 x 6 views with an aspect ratio of 0.75.
output = scan.with_name(f"{scan.stem}_qs8x6a0.75.png")
Image.fromarray(portrait.picture(views)).save(output)
print(output)
