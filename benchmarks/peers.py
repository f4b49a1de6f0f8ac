"""The jobs of the programs that we compare with: python peers.py JOB INPUT.ply OUTPUT

Each job runs as a process of its own. This file imports nothing from TetraPuzzles, because
quiltwright may need another Python.
"""

import sys


def meshoptimizer_chain(source: str, output: str) -> None:
    """Build a level-of-detail chain by halving the mesh down to 2000 triangles.

    The work is done in memory on one thread, and nothing is written.
    """
    import meshoptimizer
    import numpy as np
    from plyfile import PlyData

    ply = PlyData.read(source, known_list_len={"face": {"vertex_indices": 3}})
    positions = np.column_stack([ply["vertex"][axis] for axis in "xyz"])
    indices = ply["face"]["vertex_indices"].astype(np.uint32).ravel()
    while len(indices) > 3 * 2000:
        coarser = np.empty_like(indices)
        target = len(indices) // 6 * 3
        kept = meshoptimizer.simplify(
            coarser, indices, positions, target_index_count=target, target_error=1e30
        )
        if kept == len(indices):
            break
        indices = coarser[:kept]


def nexus(source: str, output: str) -> None:
    """Build a Nexus multiresolution model with pymeshlab's defaults, which use one thread."""
    import pymeshlab

    pymeshlab.MeshSet().nxs_build(input_file=source, output_file=f"{output}.nxs")


def quiltwright(source: str, output: str) -> None:
    """Render a Looking Glass Portrait quilt of the full mesh with quiltwright, and save it."""
    import pyvista
    from quiltwright import QUILT_PRESETS, render_quilt, save_quilt

    plotter, portrait = pyvista.Plotter(off_screen=True), QUILT_PRESETS["portrait"]
    plotter.add_mesh(pyvista.read(source), scalars="RGB", rgb=True)
    plotter.view_xy()
    save_quilt(render_quilt(plotter, portrait), output, portrait)


if __name__ == "__main__":
    globals()[sys.argv[1]](*sys.argv[2:])
