"""The state of the study tools: which one is in use, the picked points, and the named views."""

from dataclasses import dataclass, field
from typing import Literal, TypeAlias

import numpy as np

from display.core.named_views import NamedView
from tetrapuzzles.common.arrays import Array

Tool: TypeAlias = Literal["orbit", "point", "distance", "path", "section", "light"]

MAX_POINTS: dict[Tool, int | None] = {"point": 1, "distance": 2, "path": None}
"""The tools that pick points, and how many each takes before it starts a new measurement."""


@dataclass
class Study:
    """What the user has measured or named on one model."""

    tool: Tool = "orbit"
    points: list[Array] = field(default_factory=list)
    """The picked points of the full-resolution surface, each (3,) in the model's coordinates."""
    views: list[NamedView] = field(default_factory=list)
    view: NamedView | None = None
    """The named view that was last chosen."""
    is_captioned: bool = False
    """Whether the picture shows that view's name and note. It does until the user moves on."""

    @property
    def lengths(self) -> Array:
        """(points - 1,): the straight distance from each point to the next, in the model's unit."""
        return np.linalg.norm(np.diff(np.reshape(self.points, (-1, 3)), axis=0), axis=1)

    def add_point(self, point: Array) -> None:
        """Add a point to the measurement, or start a new one if the tool has all that it takes."""
        limit = MAX_POINTS[self.tool]
        is_complete = limit is not None and len(self.points) >= limit
        self.points = [point] if is_complete else [*self.points, point]
