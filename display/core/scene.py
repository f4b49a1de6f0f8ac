"""The interface between `Renderer` and its back ends."""

import math
from collections.abc import Callable, Container, Sequence
from itertools import chain, compress, islice
from typing import NamedTuple, Protocol

import numpy as np

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.threads import in_parallel, usable_cores
from tetrapuzzles.geometry.patch import AddressedPatch, DrawablePatch

from .lighting import NO_SHADOW_MAP, STONE, LightTerms, ShadowMap
from .projections import Projection

OWN_COLOURS = -1
"""The tint of a patch that is drawn in its vertex colours."""
LINES_PER_RUN = 32

_MAX_PATCHES_PER_READ = 32


def one_by_one(
    read: Callable[[int], DrawablePatch],
) -> Callable[[Sequence[int]], list[AddressedPatch]]:
    """Make a `Scene.read` from a function that returns one patch."""
    return lambda nodes: [AddressedPatch.of(read(node)) for node in nodes]


def view_bits(strips: Array) -> Array:
    """Return the uint64 bit of each strip's image. With over 64 images, neighbours share a bit."""
    images = strips["image"].astype(np.uint64)
    return np.uint64(1) << images * np.uint64(64) // max(images.max() + np.uint64(1), np.uint64(64))


def default_tints(patches: int, has_colour: bool) -> Array:
    """Return `Scene.tints` that show the model's own colours, or stone if it has none."""
    return np.full(
        patches, OWN_COLOURS if has_colour else int.from_bytes(STONE, "little"), np.int32
    )


class Illumination(NamedTuple):
    """What a scene hides from the light, apart from the occlusion in its patches' vertices."""

    shadows: ShadowMap = NO_SHADOW_MAP
    openness_at: Callable[[Array], float] = lambda _: 1.0
    """Returns the fraction of directions in which a point in display space sees past the model."""
    max_edges: Callable[[Array], Array] | None = None
    """Returns, for (n, 3) points, the longest edges in millimetres whose vertices alone can show
    the shadows there. With None, any edge will do."""


class Scene(NamedTuple):
    """A cut in its pose. It needs no model file, so a cluster's back ends can make one too."""

    nodes: Sequence[int]
    """The patches to draw, numbered as for `Model.read_drawable`: with a texture level, or
    plain."""
    read: Callable[[Sequence[int]], list[AddressedPatch]]
    """Returns some nodes' patches. A back end calls it for the nodes that it has not cached."""
    grid_to_display: Array
    """(3, 4): the transform from the patches' integer coordinates to display space."""
    tints: Array
    """int32 for each node: the packed colour of its whole patch, or OWN_COLOURS."""
    is_slow: bool = False
    """Whether `read` decodes the patches, so that it is worth calling on all cores."""
    illumination: Illumination = Illumination()
    clip_plane: Array | None = None
    """(4,): a section's plane on the grid. Only what is on its positive side is drawn."""
    bounds: Array | None = None
    """The NODE record of each patch, if the hidden ones are yet to be culled."""
    open_views: Array = np.empty((0, 0), np.uint64)
    """(patches, n) uint64, from occlusion culling: for each run of `LINES_PER_RUN` scanlines, the
    `view_bits` of the images in which the patch may be seen. Without columns, it may be seen in
    all."""
    is_approximate: bool = False
    """Whether the cut is not the exact model, which lets the `cpu` rasteriser approximate too."""
    winding: int = 0
    """The `outward_winding` of a closed model whose back faces may be culled, or else 0."""

    def only(self, is_kept: Array) -> "Scene":
        """Return the scene with only the patches that this bool array marks."""
        return self._replace(
            nodes=[*compress(self.nodes, is_kept.tolist())],
            tints=self.tints[is_kept],
            bounds=None if self.bounds is None else self.bounds[is_kept],
            open_views=self.open_views[is_kept] if self.open_views.size else self.open_views,
        )

    def read_all(self, nodes: Sequence[int]) -> list[AddressedPatch]:
        """Read some nodes' patches, on all cores if that is slow."""
        if not self.is_slow:
            return self.read(nodes)
        size = min(len(nodes) // (2 * usable_cores()) + 1, _MAX_PATCHES_PER_READ)
        batches = [nodes[first : first + size] for first in range(0, len(nodes), size)]
        return [*chain.from_iterable(in_parallel(self.read, batches))]

    def read_ahead(self, cached: Container[int]) -> Callable[[int], AddressedPatch]:
        """Return a function to call with each node that is not `cached`, in the scene's order.

        It returns that node's patch, and reads those of the next few nodes with it.
        """
        missing = iter([node for node in self.nodes if node not in cached])
        ready: dict[int, AddressedPatch] = {}

        def read(node: int) -> AddressedPatch:
            if not ready:
                batch = [*islice(missing, 8 * _MAX_PATCHES_PER_READ)]
                ready.update(zip(batch, self.read_all(batch), strict=True))
            return ready.pop(node, None) or self.read([node])[0]

        return read

    def light_for(self, projection: Projection, light: LightTerms) -> LightTerms:
        """Return the light's terms, completed for the place from which the projection looks.

        The stored occlusion is that of the whole model, whose inside is black. A section opens the
        inside, and so is lit without it.
        """
        eye, start = projection.central_ray
        openness = self.illumination.openness_at(start)
        if self.clip_plane is None:
            return light.seen_from(eye, openness)
        is_cut_away = self.clip_plane_in_display @ np.append(start, 1) < 0
        light = light.seen_from(eye, 1.0 if is_cut_away else openness)
        return light._replace(occlusion=np.float32(0), sealed_bias=np.float32(0))

    @property
    def clip_plane_in_display(self) -> Array:
        """The (4,) `clip_plane` in display space, in millimetres; or else one that keeps all."""
        if self.clip_plane is None:
            return np.array([0.0, 0.0, 0.0, 1.0])
        plane = self.clip_plane @ np.linalg.inv(np.vstack([self.grid_to_display, [0, 0, 0, 1]]))
        return plane / np.linalg.norm(plane[:3])

    def needs_sample_shading(self, bounds: Array) -> Array:
        """Return a bool for each patch: whether it is too coarse for shadows at its vertices.

        `bounds` is (patches, 5), from `patch_bounds`.
        """
        if self.illumination.max_edges is None:
            return np.zeros(len(bounds), bool)
        linear, shift = self.grid_to_display[:, :3], self.grid_to_display[:, 3]
        allowed = self.illumination.max_edges(bounds[:, :3] @ linear.T + shift)
        return bounds[:, 4] * np.linalg.norm(linear, 2) > allowed

    @property
    def normal_matrix(self) -> Array:
        """The (3, 3) float32 inverse transpose, scaled to keep normals near their length."""
        matrix = np.linalg.inv(self.grid_to_display[:, :3]).T
        return np.ascontiguousarray(matrix / np.abs(matrix).max(), np.float32)


class ShadingParameters(NamedTuple):
    """The settings of a frame other than its geometry and projection."""

    light: LightTerms
    background: tuple[int, int, int]
    samples: int
    is_adaptive: bool = False
    """Allows a rasteriser to take fewer `samples` of an approximate scene where it has no edge."""


class Frame(NamedTuple):
    """The images that a back end has drawn, top row first."""

    colours: Array
    """(images, height, width, 4) uint8. Alpha is the fraction of the pixel that is covered."""
    depths: Array | None
    """(images, height, width) float32, if asked for: the greatest z among a pixel's samples, or
    minus infinity where nothing is."""


class Backend(Protocol):
    """A rasteriser with a patch cache. `display.backends` has the two implementations."""

    name: str

    def load(self, scene: Scene) -> None:
        """Make sure that the scene's patches are in the cache."""

    def draw(
        self, scene: Scene, projection: Projection, shading: ShadingParameters, depths: bool
    ) -> Frame:
        """Draw all the projection's images, with a depth image for each if `depths`."""

    def clear_cache(self) -> None:
        """Empty the cache, because node numbers are about to refer to another model's patches."""

    def close(self) -> None:
        """Free the cache and any other resources."""


def sample_positions(samples: int) -> Array:
    """Return the (samples, 2) x and y of the antialiasing samples in a pixel, from 0 to 1.

    They form an n-rooks pattern: each sample has a row and a column to itself.
    """
    if samples == 4:
        columns = np.array([1, 3, 0, 2])  # The rotated grid of every GPU.
    else:
        steps = [step for step in range(1, samples + 1) if math.gcd(step, samples) == 1]
        step = min(steps, key=lambda step: abs(step - 0.382 * samples))
        columns = np.arange(samples) * step % samples
    return (np.column_stack([columns, np.arange(samples)]) + 0.5) / samples
