"""Reading the colours that users type."""

import re

from PIL import ImageColor

from tetrapuzzles.common.errors import UsageError


def is_transparent(text: str) -> bool:
    return text.lower() in ("transparent", "none")


def parse_colour(text: str) -> tuple[int, int, int]:
    """Parse `RRGGBB`, `#RRGGBB`, `#RGB` or a CSS colour name into red, green and blue to 255."""
    if is_transparent(text):
        raise UsageError("Only `tetrapuzzles render` has a transparent background. Give a colour.")
    if re.fullmatch("[0-9a-fA-F]{6}", text):
        text = f"#{text}"
    if not (re.fullmatch("#([0-9a-fA-F]{3}){1,2}", text) or text.lower() in ImageColor.colormap):
        raise UsageError(
            f"'{text}' is no colour. Give a name such as white, or six hexadecimal digits, as in "
            "202830."
        )
    red, green, blue, *_ = ImageColor.getrgb(text)
    return red, green, blue
