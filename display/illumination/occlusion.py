"""A model's ambient occlusion, which is stored in the vertices of each patch as it is loaded.

It is a function of a vertex's position and normal alone, so patches agree along their boundaries
and levels of detail agree with each other. Triangles that are too long to show it are tessellated,
after their creases have been sharpened.

The occlusion also tells which side of a surface is the inside of a solid, and so which side to
light. Where it is wanted for that alone, a few directions and a coarser mesh are enough.
"""

import itertools
import threading
from collections.abc import Sequence
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from display.core.flat_shading import sharpen_creases
from display.core.lighting import OCCLUSION_BYTES
from display.core.tessellation import SplitCriterion, bounds_of_patches, tessellate_patch
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.geometry.patch import AddressedPatch, DrawablePatch
from tetrapuzzles.lod.cut import uniform_cut
from tetrapuzzles.lod.resolution import EVERYWHERE, Resolution, Zone, plane
from tetrapuzzles.lod.selection import select_cut
from tetrapuzzles.storage.format import ROOTS
from tetrapuzzles.storage.model import Model

from .depth_maps import join_patches
from .occlusion_maps import OcclusionMaps, draw_occlusion_maps, openness_at, store_occlusion


class _Quality(NamedTuple):
    triangles: int
    """The size of the coarse cut that occludes."""
    axes: int
    gain: float
    """Above 1, a side counts as sealed although some of its few directions only graze the solid."""


_FULL, _SIDES_ONLY = _Quality(60_000, 48, 1.0), _Quality(15_000, 4, 1.3)

_MAX_DETAIL_RADIUS = 0.4  # Of the model's. A larger region of detail gets no maps of its own.
_EDGE_TEXELS, _EDGE_MEDIANS, _MIN_EDGE_STEPS = 4, 4, 64
"""An edge is split if it is longer than all of these: in texels, in the occluders' median edges,
and in grid steps."""
_MAX_NEW_TRIANGLES = 300_000

_of_models: WeakKeyDictionary[Model, dict[bool, "AmbientOcclusion"]] = WeakKeyDictionary()
_lock = threading.Lock()


def occluders_of(model: Model, sides_only: bool = False) -> list[int]:
    """Return the nodes of the coarse cut from which a model's occlusion is computed."""
    if not sides_only:
        return uniform_cut(model, _FULL.triangles).nodes.tolist()
    # This way is less even, but takes no longer for a model with large tables.
    pose, nodes = np.diag([*[1 / model.grid.step] * 3, 1]), model.tables.nodes
    cut, edge = nodes[:ROOTS]["triangles"].nonzero()[0], float(nodes["error"][:ROOTS].max())
    while edge > 1 and (nodes["error"][cut] > 0).any():
        edge /= 1.3
        finer = select_cut(
            model, pose, Resolution((Zone(plane(), edge, 0.0),), (EVERYWHERE,)), 1, False
        )
        if finer.triangles > _SIDES_ONLY.triangles:
            break
        cut = finer.nodes
    return [*map(int, cut)]


def occlusion_of(model: Model, sides_only: bool = False) -> "AmbientOcclusion":
    """Return the model's occlusion, which is computed once and lives as long as the model."""
    with _lock:
        known = _of_models.setdefault(model, {})
        if sides_only not in known:
            occluders = model.read_drawables(occluders_of(model, sides_only))
            known[sides_only] = AmbientOcclusion([one.patch for one in occluders], sides_only)
        return known[sides_only]


class AmbientOcclusion:
    """The occlusion that these patches cause. Threads may share it.

    If nearly all the vertices are in a small region, as with a statue on a wide floor, that region
    gets a second, finer set of maps. With `sides_only` it is quick, but good only for finding the
    lit side.
    """

    def __init__(self, occluders: Sequence[DrawablePatch], sides_only: bool = False) -> None:
        self.sides_only, self._quality = sides_only, _SIDES_ONLY if sides_only else _FULL
        mesh = join_patches(occluders)
        points = mesh.vertices[:, :3].astype(float) if len(mesh.vertices) else np.zeros((1, 3))
        self._whole = finest = draw_occlusion_maps(mesh, points, self._quality.axes)
        self._detail = None
        self._radius = float(np.linalg.norm(np.ptp(points, axis=0))) / 2 + 1
        margin = len(points) // 50
        low, high = np.sort(points, axis=0)[[margin, -1 - margin]]
        if 0 < (radius := float(np.linalg.norm(high - low))) < _MAX_DETAIL_RADIUS * self._radius:
            sphere = _points_on_sphere((low + high) / 2, radius)
            self._detail = finest = draw_occlusion_maps(mesh, sphere, self._quality.axes)
            self._radius = radius
        longest = _longest_edge(occluders, finest.texel, self._radius, self._quality)
        to_centre = np.column_stack([np.eye(3), -finest.centre])
        self._criterion = SplitCriterion(to_centre, longest / self._radius, longest)

    def apply(self, patch: DrawablePatch) -> DrawablePatch:
        """Store the occlusion in a freshly read patch's vertices. Return it, or a finer copy."""
        return self.apply_to_all([AddressedPatch.of(patch)])[0].patch

    def apply_to_all(self, patches: Sequence[AddressedPatch]) -> list[AddressedPatch]:
        """Do as `apply` does for several patches, with less work under the GIL."""
        patches, shortest = list(patches), self._criterion.shortest
        for k in np.flatnonzero(bounds_of_patches(patches)[:, -1] > shortest).tolist():
            patch = sharpen_creases(patches[k].patch, shortest)
            if not self.sides_only:
                patch = tessellate_patch(patch, self._criterion, _MAX_NEW_TRIANGLES)
            patches[k] = AddressedPatch.of(patch)
        store_occlusion(self._whole, self._quality.gain, AddressedPatch.table(patches))
        if self._detail is not None:
            for one in patches:
                self._blend_in(self._detail, one)
        return patches

    def _blend_in(self, detail: OcclusionMaps, patch: AddressedPatch) -> None:
        """Replace a patch's stored occlusion by that of the finer maps, within their region."""
        vertices = patch.patch.vertices
        stored = vertices.view(np.uint8)[:, OCCLUSION_BYTES]
        coarser = stored.copy()
        store_occlusion(detail, self._quality.gain, AddressedPatch.table([patch]))
        distances = np.linalg.norm(vertices[:, :3] - detail.centre, axis=1)
        weights = np.interp(distances / self._radius, (0.7, 0.95), (1, 0))[:, None]
        stored[:] = (weights * stored + (1 - weights) * coarser).round()

    def openness_at(self, point: Array) -> float:
        """Return the fraction of directions in which a point on the grid sees past the model."""
        detail = self._detail
        is_near = detail is not None and np.linalg.norm(point - detail.centre) < 0.9 * self._radius
        return openness_at(detail if detail is not None and is_near else self._whole, point)


def _points_on_sphere(centre: Array, radius: float) -> Array:
    """Return (124, 3) points that are spread over a sphere."""
    steps = np.array([step for step in itertools.product(range(-2, 3), repeat=3) if any(step)])
    return centre + radius * steps / np.linalg.norm(steps, axis=1)[:, None]


def _longest_edge(
    occluders: Sequence[DrawablePatch], texel: float, radius: float, quality: _Quality
) -> float:
    """Return the length, in grid steps, above which edges are split.

    It is a few texels, unless that would add too many triangles, or would split the ordinary edges
    of a large model's coarse levels.
    """
    corners = [patch.vertices[patch.triangles, :3] for patch in occluders] or [np.zeros((1, 3, 3))]
    triangles = np.concatenate(corners).astype(np.float32)
    edges = np.linalg.norm(triangles[:, 1] - triangles[:, 0], axis=1).astype(float)
    affordable = np.sqrt(4 * np.square(np.minimum(edges, 4 * radius)).sum() / _MAX_NEW_TRIANGLES)
    typical = min(_EDGE_MEDIANS * np.sort(edges)[len(edges) // 2], 4 * _EDGE_TEXELS * texel)
    is_simplified = len(edges) > quality.triangles / 4
    return float(max(_EDGE_TEXELS * texel, typical * is_simplified, affordable, _MIN_EDGE_STEPS))
