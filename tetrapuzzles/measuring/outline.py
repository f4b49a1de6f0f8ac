"""A section's outline: the polylines in which its plane meets the full-resolution surface."""

from pathlib import Path

import numpy as np

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.errors import TetraPuzzlesError, UsageError
from tetrapuzzles.common.files import atomic_output, refuse_to_overwrite
from tetrapuzzles.common.progress import Progress, silent
from tetrapuzzles.geometry.patch import Patch
from tetrapuzzles.geometry.section import Section, crossing_edges, signed_distances
from tetrapuzzles.storage.model import Model

from .dxf import dxf_of
from .leaves import leaves_touching
from .polylines import join_segments
from .svg import svg_of

OUTLINE_SUFFIXES = ".svg", ".dxf"


def write_outline(
    model: Model,
    section: Section,
    path: Path,
    *,
    up: Array | None = None,
    progress: Progress = silent,
) -> None:
    """Write a section's outline as SVG or DXF, by the suffix of `path`.

    `up` is the (3,) direction of the model that an SVG shows upright. By default it is the model's
    declared axis, or else z.
    """
    if (suffix := path.suffix.lower()) not in OUTLINE_SUFFIXES:
        raise UsageError(f"{path}: an outline is SVG or DXF. End the name in .svg or .dxf.")
    refuse_to_overwrite(model.path, path)
    if not (lines := trace_outline(model, section, progress)):
        raise TetraPuzzlesError(
            f"{model.path}: the section plane passes through none of its surface, so there is no "
            "outline. Move the plane."
        )
    parts = svg_of(model, section, lines, up) if suffix == ".svg" else dxf_of(model, section, lines)
    with atomic_output(path) as file:
        file.writelines(part.encode() for part in parts)


def trace_outline(model: Model, section: Section, progress: Progress = silent) -> list[Array]:
    """Return the outline as (n, 3) polylines in the model's coordinates.

    A closed one ends with its first point. Only the leaves near the plane are read, one at a time.
    """
    plane, margin = section.on_grid(model.grid), section.rounding_error
    leaves = leaves_touching(
        model, lambda spheres: np.abs(signed_distances(spheres, plane)) <= spheres[:, 3] + margin
    )
    segments = [np.empty((0, 2, 3))]
    for done, leaf in enumerate(leaves.tolist()):
        progress("Tracing the outline", done / len(leaves))
        segments.append(_segments_of(model.read_patch(leaf), plane, margin))
    progress("Joining the outline", 1)
    return [
        model.grid.to_model(line - np.outer(signed_distances(line, plane), plane[:3]))
        for line in join_segments(np.concatenate(segments))
    ]


def _segments_of(patch: Patch, plane: Array, margin: float) -> Array:
    """Return the (n, 2, 3) segments, on the grid, in which a plane meets a patch's triangles.

    A vertex within `margin` of the plane counts as lying in it.
    """
    depths = signed_distances(patch.vertices, plane)
    depths[np.abs(depths) <= margin] = 0
    crossing = crossing_edges(patch.triangles, depths)
    return crossing.interpolate(patch.vertices[:, :3]).reshape(2, -1, 3).swapaxes(0, 1)
