"""What passes between `Renderer` and its back ends."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.geometry.patch import Patch

from .lighting import STONE
from .projections import Projection

OWN_COLOURS = -1


def plain_tints(patches: int, has_colour: bool) -> Array:
    """For `Scene.tints`: the model's own colours, or stone if it has none."""
    return np.full(
        patches, OWN_COLOURS if has_colour else int.from_bytes(STONE, "little"), np.int32
    )


class Scene(NamedTuple):
    """A cut in its pose. It needs no model file, so that it can be sent to other machines."""

    nodes: Sequence[int]
    read: Callable[[int], Patch]
    """Gives the patch of a node that the back end does not have."""
    grid_to_display: Array
    tints: Array
    """int32 for each node: the packed colour of its whole patch, or OWN_COLOURS."""

    @property
    def normal_matrix(self) -> Array:
        """(3, 3) float32. It keeps the directions of normals, and roughly their lengths."""
        matrix = np.linalg.inv(self.grid_to_display[:, :3]).T
        return np.ascontiguousarray(matrix / np.abs(matrix).max(), np.float32)


class Look(NamedTuple):
    light: Array
    """From `Light.terms`."""
    background: tuple[int, int, int]
    samples: int
    winding: int = 0
    """1 or -1 promises that only triangles that look anticlockwise, or clockwise, can be seen."""


class Frame(NamedTuple):
    colours: Array
    """(images, height, width, 4) uint8. The fourth channel is the share that the model covers."""
    depths: Array | None
    """(images, height, width) float32, if asked for: the greatest z among a pixel's samples, or
    minus infinity where nothing is."""


class Backend(Protocol):
    name: str

    def load(self, scene: Scene) -> None:
        """Make sure that the scene's patches are in the cache."""

    def draw(self, scene: Scene, projection: Projection, look: Look, depths: bool) -> Frame: ...

    def forget(self) -> None:
        """Empty the cache, because node numbers are about to mean other patches."""

    def close(self) -> None: ...


def sample_positions(samples: int) -> Array:
    """(n, 2): x and y within a pixel. Each sample has a row and a column to itself."""
    if samples == 4:
        columns = np.array([1, 3, 0, 2])  # The rotated grid of every GPU.
    else:
        steps = [step for step in range(1, samples + 1) if math.gcd(step, samples) == 1]
        step = min(steps, key=lambda step: abs(step - 0.382 * samples))
        columns = np.arange(samples) * step % samples
    return (np.column_stack([columns, np.arange(samples)]) + 0.5) / samples
