"""An ordinary monitor, as a window onto the model."""

from typing import ClassVar

from .screen import Screen


class Mono(Screen, frozen=True, kw_only=True):
    """A screen with one image, drawn for one eye."""

    kind: ClassVar[str] = "mono"

    @property
    def image_names(self) -> list[str]:
        return ["mono"]

    @property
    def picture_is_screen(self) -> bool:
        return True
