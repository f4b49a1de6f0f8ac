"""The precision to which a published model's vertices are rounded."""

import math

import numpy as np

from tetrapuzzles.common.errors import UsageError
from tetrapuzzles.storage.format import NONE
from tetrapuzzles.storage.model import Model

from .encoding.patches import Quanta

_EDGE_FRACTION = 0.1
_TEXEL_FRACTION = 0.5  # So that a texture stays where it was.
_SIZE_FRACTION = 1 / 1024  # So that a model of a few large faces keeps its shape.
_SAMPLED_LEAVES, _EDGES_PER_LEAF = 128, 512
_MAX_QUANTUM = 1 << 24
_NORMAL_QUANTUM, _COLOUR_QUANTUM = 3, 4


def choose_quanta(model: Model, precision: float | None) -> Quanta:
    """Return steps with which no vertex moves as far as `precision`, in the model's units.

    The default is a tenth of the median edge, or less for a textured or a very coarse model. A
    precision of 0 keeps positions, normals and colours exactly.
    """
    if precision is None:
        size = np.ptp(model.bulk, axis=0).max() / model.grid.step
        steps = min(_EDGE_FRACTION * median_edge(model), _SIZE_FRACTION * size)
        if len(levels := model.texture_levels):
            finest = levels["texel_size"][np.diff(levels["node"], prepend=NONE) != 0]
            steps = min(steps, _TEXEL_FRACTION * float(np.median(finest)))
    elif 0 <= precision < math.inf:
        steps = precision / model.grid.step
    else:
        raise UsageError(
            f"The precision is {precision}. Give a length in the model's units, or 0 for exact."
        )
    if precision == 0:
        return Quanta(1, 1, 1)
    position = int(min(max(1, steps), _MAX_QUANTUM))
    return Quanta(position, _NORMAL_QUANTUM, _COLOUR_QUANTUM if model.has_colour else 1)


def median_edge(model: Model) -> float:
    """Estimate the median edge at full resolution, in grid steps, from a sample of the leaves."""
    nodes = model.tables.nodes
    totals = np.cumsum(nodes["triangles"] * (nodes["diamond"] == NONE), dtype=np.int64)
    if not totals[-1]:
        return 0.0
    ranks = (np.arange(_SAMPLED_LEAVES) + 0.5) / _SAMPLED_LEAVES * totals[-1]
    leaves, repeats = np.unique(np.searchsorted(totals, ranks), return_counts=True)
    lengths = []
    for leaf, repeat in zip(leaves.tolist(), repeats.tolist(), strict=True):
        vertices, triangles = model.read_patch(leaf)
        turns = np.arange(repeat * _EDGES_PER_LEAF)
        rows = turns * len(triangles) // len(turns)
        starts, ends = (vertices[triangles[rows, k % 3], :3] for k in (turns, turns + 1))
        lengths.append(np.linalg.norm(starts.astype(float) - ends, axis=1))
    return float(np.median(np.concatenate(lengths)))
