"""How fine the textures are that a display gets.

Geometry is refined to the display's voxels, which on a light-field display grow with the distance
from the screen. Textures are chosen by the pixels of the single views instead. That costs little,
since a texture is paid for by the pixel, and it keeps each view sharp and even across patches.
"""

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.lod.cut import Cut
from tetrapuzzles.lod.resolution import Resolution, Zone, point

from .display import Display
from .projections import Beams, Directions

MAX_TAPS = 8
TEXELS_PER_TAP = 2.5
"""Where a surface is foreshortened, a sample averages bilinear taps along the longer axis of its
footprint: one for each `TEXELS_PER_TAP` texels, up to `MAX_TAPS`. Both renderers filter so."""

_TEXEL_SIZE, _TEXEL_SIZE_WITHOUT_ANTIALIASING = 0.6, 0.9
"""The largest texel, in pixels. The next finer level has texels of half this size."""


def drawables_for(cut: Cut, pose: Array, display: Display, blur: float = 1.0) -> Array:
    """Return the drawable for each node of a cut, with texels `blur` times as large as is best."""
    if not len(cut.model.texture_levels):
        return cut.nodes
    from tetrapuzzles.lod.mipmap_selection import select_drawables  # Needs numba.

    resolution, projection = display.resolution, display.projection
    if isinstance(projection, Directions) and projection.point_size:
        return cut.nodes  # Points show the vertices' colours.
    if isinstance(projection, Beams):
        pixel, (height, distance) = resolution.zones[0].voxel_at_anchor, projection.viewer
        zone = Zone(point((0, height, distance)), 0.0, pixel / distance, pixel / 4)
        resolution = Resolution((zone,), resolution.volume)
    size = _TEXEL_SIZE if display.default_samples > 1 else _TEXEL_SIZE_WITHOUT_ANTIALIASING
    return select_drawables(cut, pose, resolution, size * blur)
