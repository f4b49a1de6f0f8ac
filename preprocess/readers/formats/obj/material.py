"""Converting the statements of one MTL definition to a material."""

import math
import re
from pathlib import Path
from typing import NamedTuple

from preprocess.readers.base.materials import Material
from preprocess.readers.base.reading import ReadContext
from preprocess.readers.base.side_files import as_text, find_image

_NUMBER = rb"[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?"
_MAP_OPTION = re.compile(
    rb"-(o|s|t|mm|bm)((?:\s+" + _NUMBER + rb"){1,3})\s+|-(blend[uv]|boost|cc|clamp|imfchan|"
    rb"texres|type|colorspace)\s+(\S+)\s+",
    re.IGNORECASE,
)
_COLOUR_MAPS = b"map_kd", b"map_ka", b"map_ke"
_NORMAL_MAPS = b"norm", b"map_norm", b"map_normal", b"map_kn", b"map_bump", b"bump"
_ALPHA_MAPS = b"map_d", b"map_opacity"
_OTHER_MAPS = b"disp", b"decal", b"refl"
"""The keywords that name images, in order of preference. So does any other that starts `map_`."""


class _Map(NamedTuple):
    """A statement that names an image."""

    name: bytes
    options: dict[bytes, list[bytes]]

    def numbers(self, option: bytes, default: float) -> tuple[float, float]:
        first, second, *_ = *map(float, self.options.get(option, [])), default, default
        return first, second


def to_material(
    context: ReadContext, library: Path, statements: dict[bytes, bytes], with_images: bool
) -> Material:
    """Return the material that statements define, with a warning for what it leaves out.

    `statements` has the text that follows each keyword, which is in lower case. Images are looked
    for only if `with_images` is set.
    """
    maps = {
        keyword: _parse_map(text)
        for keyword, text in statements.items()
        if keyword.startswith(b"map_") or keyword in _NORMAL_MAPS + _OTHER_MAPS
    }
    if maps and not with_images:
        context.warn("its materials have images, but it has no texture coordinates to place them.")
        maps = {}
    colour, normal, alpha = (
        next((maps[keyword] for keyword in keywords if keyword in maps), None)
        for keywords in (_COLOUR_MAPS, _NORMAL_MAPS, _ALPHA_MAPS)
    )
    if not colour and b"map_ks" in maps and len(maps) == 1:
        colour = maps[b"map_ks"]
    used = [each for each in (colour, normal, alpha) if each]
    _warn_of_losses(context, statements, maps, used)
    # Beside an image, exporters write arbitrary values for Kd, even black, so it is ignored.
    flat = None if colour else _flat_colour(context, library, statements.get(b"kd"))
    if not used:
        return Material(flat)
    image, normal_map, alpha_image = (
        each and find_image(context, each.name, library.parent) for each in (colour, normal, alpha)
    )
    is_clamped = used[0].options.get(b"clamp") == [b"on"]
    return Material(
        flat,
        image,
        uv_transform=_uv_transform(used[0]),
        wrap=("clamp", "clamp") if is_clamped else ("repeat", "repeat"),
        normal_map=normal_map,
        normal_strength=min(max(normal.numbers(b"bm", 1)[0], -100), 100) if normal else 1.0,
        alpha_image=alpha_image,
    )


def _parse_map(statement: bytes) -> _Map:
    options = {}
    while option := _MAP_OPTION.match(statement):
        options[(option[1] or option[3]).lower()] = (option[2] or option[4]).lower().split()
        statement = statement[option.end() :]
    # Some exporters put this option after the name.
    if late := re.search(rb"\s-bm\s+(" + _NUMBER + rb")$", statement):
        options[b"bm"], statement = [late[1]], statement[: late.start()]
    return _Map(statement, options)


def _uv_transform(statement: _Map) -> tuple[float, float, float, float]:
    return *statement.numbers(b"s", 1), *statement.numbers(b"o", 0)


def _flat_colour(
    context: ReadContext, library: Path, written: bytes | None
) -> tuple[float, float, float] | None:
    if not written:
        return None
    try:
        values = [float(word) for word in written.split()[:3]]
        red, green, blue = values * 3 if len(values) == 1 else values
    except ValueError:
        context.warn(f"'Kd {as_text(written)}' in {library} is not three numbers, and was ignored.")
        return None
    return (red, green, blue) if math.isfinite(red + green + blue) else None


def _warn_of_losses(
    context: ReadContext, statements: dict[bytes, bytes], maps: dict[bytes, _Map], used: list[_Map]
) -> None:
    """Warn of the images and the translucency that a material cannot keep."""
    for keyword, statement in maps.items():
        if all(statement.name != each.name for each in used):
            context.warn(f"the {as_text(keyword)} images of its materials are left out.")
    if len(set(map(_uv_transform, used))) > 1:
        context.warn("a material's images differ in scale or offset. All get those of the first.")
    for keyword in b"d", b"tr":
        # Exporters disagree on whether 0 or 1 is opaque, so only the values between count.
        value = statements.get(keyword, b"")
        if re.fullmatch(_NUMBER, value, re.IGNORECASE) and 0.01 < float(value) < 0.99:
            context.warn("its translucent materials (d or Tr) are drawn opaque.")
