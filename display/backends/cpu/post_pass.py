"""A calibrated wall's warp and blend pass as a kernel. `gl.post_pass` is the same as a shader."""

from typing import Any

import numpy as np

from display.core.projections import Beams
from display.core.projections.post_pass import STEPS, PostPass
from display.core.sampling import corners, mix, neighbour_nodes, packed, project, sample_channel
from display.core.scene import Frame
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.kernels import inline, kernel
from tetrapuzzles.common.threads import in_parallel

_COVERAGE = np.arange(256, dtype=np.float32)
_f = np.float32


def apply_post_pass(frame: Frame, beams: Beams) -> Frame:
    """Warp and blend each canvas into its projector's image, in place. Depths are not warped."""
    if beams.post_pass is None:
        return frame
    post_pass, projectors = beams.post_pass, beams.shown or range(beams.count)

    def correct(index: int) -> None:
        image = frame.colours[index]
        _correct(packed(image).copy(), post_pass, projectors[index], image)

    in_parallel(correct, range(beams.count))
    return frame


@kernel
def _correct(canvas: Array, post_pass: PostPass, projector: int, image: Array) -> None:
    """Fill the (height, width, 4) uint8 `image` from one projector's packed canvas."""
    warp, blend = post_pass.warp[projector], post_pass.blend[projector]
    warps, blends = np.empty_like(warp[0]), np.empty_like(blend[0])
    for row in range(len(image)):
        y = _f(row + 0.5)
        _interpolate_map_row(warp, y / _f(len(image)), warps)
        _interpolate_map_row(blend, y / _f(len(image)), blends)
        _correct_row(canvas, post_pass, projector, y, warps, blends, image[row])


@inline
def _interpolate_map_row(grid: Array, fraction: Any, line: Array) -> None:
    """Fill `line` with a row of the map, interpolated at this fraction of the image's height."""
    top, bottom, down = neighbour_nodes(fraction * _f(len(grid) - 1), len(grid))
    for node in range(len(line)):
        for k in range(line.shape[1]):
            line[node, k] = mix(grid[top, node, k], grid[bottom, node, k], down)


@inline
def _sample_map_row(line: Array, nodes: Any, channel: int) -> Any:
    """Interpolate one channel of a map's row between the given pair of nodes."""
    return mix(line[nodes[0], channel], line[nodes[1], channel], nodes[2])


@inline
def _mirror_boost(post_pass: PostPass, projector: int, column: Any) -> Any:
    """Return the gain that makes up for the mirror reflections of a column of the canvas."""
    low, high = post_pass.direct[projector, 0], post_pass.direct[projector, 1]
    if low <= column < high:
        return _f(1)
    return _f(post_pass.mirror_boost ** int(abs(np.floor((column - low) / (high - low)))))


@inline
def _correct_row(
    canvas: Array,
    post_pass: PostPass,
    projector: int,
    y: Any,
    warps: Array,
    blends: Array,
    pixels: Array,
) -> None:
    """Warp, blend and convert to output levels one row of a projector's pixels."""
    height, width = canvas.shape
    to_canvas, levels = post_pass.to_canvas[projector], post_pass.levels[projector]
    per_light = _f(1 / post_pass.max_light)
    for i in range(width):
        x = _f(i) + _f(0.5)
        nodes = neighbour_nodes(x * _f((len(warps) - 1) / width), len(warps))
        column, row = project(
            to_canvas, x + _sample_map_row(warps, nodes, 0), y + _sample_map_row(warps, nodes, 1)
        )
        inside = _f(0 <= row <= height)
        columns, rows = (
            neighbour_nodes(column - _f(0.5), width),
            neighbour_nodes(row - _f(0.5), height),
        )
        around = corners(canvas, columns, rows)
        nodes = neighbour_nodes(x * _f((len(blends) - 1) / width), len(blends))
        scale = inside * per_light * _mirror_boost(post_pass, projector, column)
        for k in range(3):
            light = sample_channel(around, k, post_pass.target_light, columns[2], rows[2])
            root = np.sqrt(min(light * scale * _sample_map_row(blends, nodes, k), _f(1)))
            pixels[i, k] = levels[k, np.uint32(np.int32(root * _f(STEPS - 1) + _f(0.5)))]
        covered = inside * sample_channel(around, 3, _COVERAGE, columns[2], rows[2])
        pixels[i, 3] = np.int32(covered + _f(0.5))
