"""Export a model as ordinary meshes at three levels of detail, for use in other programs.

Run it as `python examples/levels_of_detail.py scan.tpz`. It writes lod_0.ply to lod_2.ply.
"""

import sys

import tetrapuzzles

with tetrapuzzles.open(sys.argv[1]) as model:
    for level in range(3):
        # Each level may have half the triangles of the one before. A cut is always crack-free.
        cut = tetrapuzzles.uniform_cut(model, triangles=model.triangles // 2 ** (level + 1))
        tetrapuzzles.write_ply(cut, f"lod_{level}.ply")
        print(f"lod_{level}.ply: {cut.triangles:,} triangles in {len(cut.nodes):,} patches")
