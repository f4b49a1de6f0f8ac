"""The parts of a running viewer, on which the keys and the panel act."""

import collections
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

from viewer.gl.window import Window
from viewer.render.compositor import Compositor
from viewer.render.view_renderer import ViewRenderer
from viewer.state.session import Session
from viewer.streaming.playlist import Playlist
from viewer.streaming.statistics import FrameStatistics

from .autopilot import Autopilot
from .space_mouse import SpaceMouse
from .tools.annotations import Annotations

Action: TypeAlias = Callable[[], object]


class Components(NamedTuple):
    window: Window
    session: Session
    playlist: Playlist
    view_renderer: ViewRenderer
    compositor: Compositor
    annotations: Annotations
    autopilot: Autopilot
    space_mouse: SpaceMouse
    stats: FrameStatistics
    deferred: collections.deque[Action]
    """The panel's actions. They run after its frame, since they may draw or be refused."""
