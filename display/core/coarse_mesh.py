"""Coarse cuts as meshes in memory, from which a model is oriented, fitted and focused."""

import itertools
import weakref

import numpy as np

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.geometry.section import Section
from tetrapuzzles.lod.cut import Mesh
from tetrapuzzles.lod.resolution import EVERYWHERE, Resolution, Zone, plane, region
from tetrapuzzles.storage.format import ROOTS
from tetrapuzzles.storage.model import Model

_EDGES_ACROSS = 64  # How many of a coarse mesh's edges span the model, or the window.
_MAX_TRIANGLES, _TOLERANCES = 40_000, (1.0, 1.4, 2.0, 2.8, 4.0)
_MIN_POINTS_LEFT = 3  # If a section leaves fewer, the whole model is fitted.
_BULK_TOLERANCE = 0.03  # As a fraction of the bulk's longest side.

_cache: "weakref.WeakKeyDictionary[Model, Mesh]" = weakref.WeakKeyDictionary()


def coarse_mesh(model: Model, section: Section | None = None) -> Mesh:
    """Return a coarse mesh of the model's bulk, with positions relative to the bulk's middle."""
    pose = np.eye(4)
    pose[:3, 3] = -model.bulk.mean(axis=0)
    if model not in _cache:
        edge = max(float(np.ptp(model.bulk, axis=0).max()), model.grid.step) / _EDGES_ACROSS
        positions, triangles, _ = _posed_mesh(model, pose, edge, None)
        in_bulk = _is_in_bulk(model, positions)
        _cache[model] = Mesh(positions, triangles[in_bulk[triangles].any(axis=1)], None)
    return _cut_away(_cache[model], section, pose)


def mesh_in_window(
    model: Model, pose: Array, window: Array, section: Section | None = None
) -> Mesh:
    """Return a coarse mesh, in display space, of what lies before or behind a window.

    `window` is the (2,) half width and half height of a rectangle centred on the z axis.
    """
    x, y = window
    sides = region([[1, 0, 0, x], [-1, 0, 0, x], [0, 1, 0, y], [0, -1, 0, y]])
    return _cut_away(_posed_mesh(model, pose, 2 * max(x, y) / _EDGES_ACROSS, sides), section, pose)


def coarse_points(model: Model, section: Section | None = None) -> Array:
    """Return (n, 3) points of `coarse_mesh` that span the bulk, relative to its middle."""
    positions, triangles, _ = coarse_mesh(model, section)
    if section is None:
        return _or_box_corners(model, positions[_is_in_bulk(model, positions)])
    left = positions[np.unique(triangles)]
    left = left[_is_in_bulk(model, left)]
    return left if len(left) >= _MIN_POINTS_LEFT else coarse_points(model)


def coarsest_points(model: Model) -> Array:
    """Return (n, 3) points like `coarse_points`, but only those of the hierarchy's roots."""
    vertices = np.concatenate([model.read_patch(root).vertices[:, :3] for root in range(ROOTS)])
    return _or_box_corners(model, model.grid.to_model(vertices) - model.bulk.mean(axis=0))


def _cut_away(mesh: Mesh, section: Section | None, pose: Array) -> Mesh:
    """Return roughly what a section leaves of a posed mesh.

    The triangles that cross the plane have their outer corners moved onto it.
    """
    if section is None:
        return mesh
    plane = section.in_display(pose)
    depths = mesh.positions @ plane[:3] + plane[3]
    positions = mesh.positions - np.outer(np.minimum(depths, 0), plane[:3])
    return Mesh(positions, mesh.triangles[(depths >= 0)[mesh.triangles].any(axis=1)], None)


def _posed_mesh(model: Model, pose: Array, edge: float, within: Array | None) -> Mesh:
    """Return a posed cut with edges of this mean length, or longer if it would be too large.

    It is culled to the convex region `within`, if there is one.
    """
    from tetrapuzzles.lod.selection import select_cut  # Late, so that --help needs no numba.

    volume = EVERYWHERE if within is None else within
    resolution = Resolution((Zone(plane(), edge, 0.0),), (volume,))
    for tolerance in _TOLERANCES:
        cut = select_cut(model, pose, resolution, tolerance, within is not None)
        if cut.triangles <= _MAX_TRIANGLES:
            break
    positions, triangles, _ = cut.mesh()
    return Mesh(positions @ pose[:3, :3].T + pose[:3, 3], triangles, None)


def _is_in_bulk(model: Model, points: Array) -> Array:
    sides = np.ptp(model.bulk, axis=0)
    return (np.abs(points) <= sides / 2 + _BULK_TOLERANCE * sides.max() + model.grid.step).all(1)


def _or_box_corners(model: Model, points: Array) -> Array:
    """Return the points if their bounding box is about the bulk, and otherwise its corners."""
    bulk = model.bulk - model.bulk.mean(axis=0)
    if len(points):
        box = np.array([points.min(axis=0), points.max(axis=0)])
        if np.abs(box - bulk).max() < _BULK_TOLERANCE * np.ptp(bulk, axis=0).max():
            return points
    return np.array(list(itertools.product(*bulk.T)))
