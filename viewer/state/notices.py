"""The message that the window shows for a while after an action."""

import logging
import time
from collections.abc import Callable
from typing import NamedTuple

from tetrapuzzles.common.errors import TetraPuzzlesError

_MIN_SECONDS, _SECONDS_PER_CHARACTER = 3.0, 0.04


class Notice(NamedTuple):
    text: str
    is_warning: bool


class Notices:
    """Holds the latest notice for as long as it takes to read it."""

    def __init__(self, clock: Callable[[], float] = time.perf_counter) -> None:
        self._clock = clock
        self._latest, self._until = Notice("", False), clock()

    @property
    def current(self) -> Notice | None:
        return self._latest if self._clock() < self._until else None

    def tell(self, text: str, is_warning: bool = False) -> None:
        self._latest = Notice(text, is_warning)
        self._until = self._clock() + _MIN_SECONDS + _SECONDS_PER_CHARACTER * len(text)

    def warn(self, text: str) -> None:
        """Show a warning, and log it."""
        self.tell(text, is_warning=True)
        logging.getLogger("tetrapuzzles").warning(text)

    def attempt(self, action: Callable[[], object]) -> None:
        """Run an action. If it is refused, show and log the message, and carry on."""
        try:
            action()
        except TetraPuzzlesError as error:
            self.warn(str(error))
