"""Reading the colours that users type."""

import re

from tetrapuzzles.common.errors import UsageError


def parse_colour(text: str) -> tuple[int, int, int]:
    """Parse `RRGGBB` or `#RRGGBB` into red, green and blue from 0 to 255."""
    if not re.fullmatch("#?[0-9a-fA-F]{6}", text):
        raise UsageError(f"'{text}' is no colour. Give six hexadecimal digits, as in 202830.")
    red, green, blue = bytes.fromhex(text.removeprefix("#"))
    return red, green, blue
