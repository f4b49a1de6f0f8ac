"""The tables of a wall's profile that describe one installation. docs/wall.md specifies them."""

from itertools import pairwise
from typing import Annotated, TypeAlias

import msgspec
import numpy as np

from tetrapuzzles.sizes import parse_size

from ..kinds.base import Position, Settings

_Row: TypeAlias = tuple[Position, Position, Position]
_Light: TypeAlias = Annotated[float, msgspec.Meta(ge=0, le=1000)]
_Share: TypeAlias = Annotated[float, msgspec.Meta(ge=0, le=1)]
_Desktop: TypeAlias = Annotated[int, msgspec.Meta(ge=-32768, le=32767)]


class Calibration(Settings, frozen=True, kw_only=True, omit_defaults=True):
    """How one projector differs from the design. Light is in units of the wall's white."""

    projector: Annotated[int, msgspec.Meta(ge=0)]
    position: _Row | None = None
    """Of its lens."""
    homography: tuple[_Row, _Row, _Row] | None = None
    """From a column and row, after `flip`, to where they would land if there were no mirrors."""
    flip: tuple[bool, bool] | None = None
    """Instead of the wall's."""
    gain: tuple[_Light, _Light, _Light] = (1.0, 1.0, 1.0)
    """Its red, green and blue light when it is sent white."""
    black: tuple[_Light, _Light, _Light] = (0.0, 0.0, 0.0)
    """The same when it is sent black."""
    response: tuple[tuple[_Share, ...], ...] = ()
    """One curve, or one for each channel: the light at even steps from black (0) to white (1)."""

    def __post_init__(self) -> None:
        if self.homography is not None and np.linalg.matrix_rank(self.homography) < 3:
            raise ValueError("a `homography` must not flatten the image")
        if any(gain <= black for gain, black in zip(self.gain, self.black, strict=True)):
            raise ValueError("`gain` must be more than `black`")
        if len(self.response) not in (0, 1, 3):
            raise ValueError("`response` must hold one curve or three")
        for curve in self.response:
            if curve[:1] != (0,) or curve[-1] != 1 or any(a > b for a, b in pairwise(curve)):
                raise ValueError("each curve of `response` must rise from 0 to 1")


class Cluster(Settings, frozen=True, kw_only=True):
    """How the wall's computers work together."""

    outputs: tuple[tuple[_Desktop, _Desktop], ...] = ()
    """Where projector k's top left pixel is on its computer's desktop: entry k, going round."""
    cache: str = "256M"
    """The compressed patches that each back end keeps."""
    timeout: Annotated[float, msgspec.Meta(ge=1, le=86400)] = 20.0
    """Seconds after which a rank that does nothing counts as hung."""

    def __post_init__(self) -> None:
        try:
            parse_size(self.cache)
        except ValueError:
            raise ValueError('`cache` must be a size such as "256M"') from None
