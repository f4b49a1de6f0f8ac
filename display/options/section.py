"""The value of `--section`, such as `z=1.2`, `-y=40%` or `1,1,0=10,20,0`."""

import logging
import math
from typing import NamedTuple

import numpy as np

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.errors import UsageError
from tetrapuzzles.geometry.section import Section
from tetrapuzzles.storage.model import Model
from tetrapuzzles.storage.scan import AXES

_log = logging.getLogger("tetrapuzzles")


class SectionOption(NamedTuple):
    """A parsed `--section`. Without a `point`, the plane lies part of the way through the model."""

    text: str
    normal: Array
    point: Array | None
    fraction: float = 0.5
    """Of the extent of the model's bulk, along the normal."""

    def on(self, model: Model) -> Section:
        """Return the plane for this model. Refuse one that leaves nothing; warn of an idle one."""
        point = self.point
        if point is None:
            middle, half = model.bulk.mean(axis=0), np.ptp(model.bulk, axis=0) / 2
            point = middle + (2 * self.fraction - 1) * half * np.sign(self.normal)
        section = Section(tuple(point), tuple(self.normal))
        heights = np.sort((model.bbox - point) * section.normal, axis=0).sum(axis=1)
        ranges = (
            f"{axis} runs from {low:.9g} to {high:.9g}"
            for axis, along, low, high in zip(AXES, self.normal, *model.bbox, strict=False)
            if along
        )
        remedy = f"Its {', '.join(ranges)}. Give a place between, or a percentage."
        if heights[0] > model.grid.step:
            raise UsageError(f"--section {self.text} cuts away all of {model.path}. {remedy}")
        if heights[1] < -model.grid.step:
            _log.warning(f"--section {self.text} cuts away none of {model.path}. {remedy}")
        return section


def parse_section(text: str) -> SectionOption:
    """Parse `DIRECTION=PLACE`, as docs/sections.md describes it, or raise UsageError."""
    direction, has_place, place = (part.strip() for part in text.lower().partition("="))
    place, direction = place if has_place else "50%", direction.removeprefix("+")
    is_axis, is_reversed = direction in AXES, direction in AXES[3:]
    try:
        normal = np.eye(3)[AXES.index(direction) % 3] if is_axis else _numbers(direction, 3)
        if not normal.any():
            raise ValueError(direction)
        signed = 0 - normal if is_reversed else normal
        if place.endswith("%"):
            fraction = float(_numbers(place[:-1], 1)[0]) / 100
            return SectionOption(text, signed, None, 1 - fraction if is_reversed else fraction)
        is_coordinate = is_axis and "," not in place
        point = normal * _numbers(place, 1) if is_coordinate else _numbers(place, 3)
        return SectionOption(text, signed, point)
    except ValueError:
        raise UsageError(
            f"--section is '{text}'. Give an axis and a place, as in z=1.2 or -y=40%; or a normal "
            "and a point, as in 1,1,0=10,20,0."
        ) from None


def _numbers(text: str, count: int) -> Array:
    """Parse `count` finite numbers that are separated by commas, or raise ValueError."""
    numbers = [float(part) for part in text.split(",")]
    if len(numbers) != count or not math.hypot(*numbers) < 1e99:
        raise ValueError(text)
    return np.array(numbers)
