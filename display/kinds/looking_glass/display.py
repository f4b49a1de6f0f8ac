"""Looking Glass displays, which take a quilt: many off-axis camera views, tiled in one picture."""

import math
from typing import Annotated, ClassVar, TypeAlias

import msgspec
import numpy as np

from display.core.display import Angle, Display, FitVolume, Length, Pixels
from display.core.projections import Beams
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.lod.resolution import Resolution, Zone, plane

_Tiles: TypeAlias = Annotated[int, msgspec.Meta(ge=1, le=50)]


class Quilt(Display, frozen=True, kw_only=True):
    """The profile of a Looking Glass: its panel, its view cone and the layout of its quilt."""

    kind: ClassVar[str] = "quilt"
    command: ClassVar[str] = "quilt"

    panel: tuple[Pixels, Pixels]
    dpi: Length
    size: tuple[Pixels, Pixels]
    """The width and height of the whole quilt in pixels."""
    tiles: tuple[_Tiles, _Tiles]
    """The quilt's numbers of columns and rows of views."""
    cone: Angle
    """The degrees from the first view to the last."""
    field_of_view: Annotated[float, msgspec.Meta(ge=1, le=90)] = 14.0
    """Each camera's vertical field of view in degrees."""
    hardware: tuple[str, ...] = ()
    """The `hardwareVersion` names under which Looking Glass Bridge reports this model."""
    serial: str = ""
    """The prefix of this model's serial numbers."""

    def __post_init__(self) -> None:
        if min(self.tile_size) < 1:
            raise ValueError("`size` leaves less than a pixel for each of the `tiles`")

    @property
    def views(self) -> int:
        return self.tiles[0] * self.tiles[1]

    @property
    def tile_size(self) -> tuple[int, int]:
        return self.size[0] // self.tiles[0], self.size[1] // self.tiles[1]

    @property
    def screen(self) -> tuple[float, float]:
        """The panel's width and height in millimetres."""
        return self.panel[0] / self.dpi * 25.4, self.panel[1] / self.dpi * 25.4

    @property
    def aspect(self) -> float:
        """The aspect ratio at which a view is shown. A tile's own often differs from it."""
        return self.panel[0] / self.panel[1]

    @property
    def suffix(self) -> str:
        """The end of a file's name from which players take the layout, such as `_qs8x6a0.75`."""
        return f"_qs{self.tiles[0]}x{self.tiles[1]}a{round(self.aspect, 5):g}"

    @property
    def viewer_distance(self) -> float:
        """The millimetres from the screen at which its height fills the field of view."""
        return self.screen[1] / 2 / math.tan(math.radians(self.field_of_view / 2))

    @property
    def fit_volume(self) -> FitVolume:
        return FitVolume(*self.screen, self.screen[1], self.viewer_distance)

    @property
    def resolution(self) -> Resolution:
        pixel = min(self.screen[0] / self.tile_size[0], self.screen[1] / self.tile_size[1])
        between_views = math.radians(self.cone) / (self.views - 1) if self.views > 1 else 0
        zone = Zone(plane(), pixel, 2 * math.tan(between_views / 2))
        return Resolution((zone,), self.projection.volume())

    @property
    def projection(self) -> Beams:
        """A row of off-axis cameras, evenly spaced in angle. View 0 is the leftmost."""
        half, distance = math.radians(self.cone / 2) * (self.views > 1), self.viewer_distance
        eyes = distance * np.tan(np.linspace(-half, half, self.views))
        depth = -4 * max(distance, self.screen[1]), distance / 2
        return Beams.from_cameras(eyes, (0, distance), self.screen, self.tile_size, depth)

    def picture(self, images: Array) -> Array:
        """Tile (n, height, width, channels) views into a quilt, with view 0 at the bottom left.

        Pixels that the tiles leave over lie at the top and the right, and are black.
        """
        (width, height), channels = self.tile_size, images.shape[-1]
        quilt = np.zeros((self.size[1], self.size[0], channels), images.dtype)
        for number, view in enumerate(images):
            row, column = divmod(number, self.tiles[0])
            top, left = self.size[1] - (row + 1) * height, column * width
            quilt[top : top + height, left : left + width] = view
        return quilt
