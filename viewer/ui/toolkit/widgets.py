"""Small widgets, and the icons of their labels."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

from imgui_bundle import imgui

from .layer import ACCENT, FONT_SIZE, printable

ICONS = {
    "open": "\uf07c",
    "folder": "\uf07b",
    "file": "\uf1b2",
    "up": "\uf062",
    "fit": "\uf065",
    "home": "\uf015",
    "camera": "\uf030",
    "save": "\uf0c7",
    "quilt": "\uf00a",
    "orbit": "\uf2f1",
    "point": "\uf3c5",
    "distance": "\uf545",
    "path": "\uf4d7",
    "section": "\uf0c4",
    "light": "\uf0eb",
    "copy": "\uf0c5",
    "delete": "\uf2ed",
    "undo": "\uf0e2",
    "previous": "\uf053",
    "next": "\uf054",
}
"""The characters of Font Awesome, which imgui-bundle ships."""

_WARNING = 1.0, 0.74, 0.32, 1.0


class Button(NamedTuple):
    label: str
    icon: str = ""
    tip: str = ""
    is_chosen: bool = False


def button_row(*buttons: Button) -> int | None:
    """Draw buttons of equal width across the window. Return the index of the one clicked."""
    gaps = imgui.get_style().item_spacing.x * (len(buttons) - 1)
    width, clicked = (imgui.get_content_region_avail().x - gaps) // len(buttons), None
    for number, (label, icon, tip, is_chosen) in enumerate(buttons):
        if number:
            imgui.same_line()
        for part in (imgui.Col_.button, imgui.Col_.button_hovered) * is_chosen:
            imgui.push_style_color(part, imgui.ImVec4(*ACCENT))
        if imgui.button(f"{ICONS[icon]}  {label}" if icon else label, (width, 0)):
            clicked = number
        imgui.pop_style_color(2 * is_chosen)
        if tip and imgui.is_item_hovered() and not imgui.is_item_active():
            imgui.set_tooltip(tip)
    return clicked


def combo(label: str, names: Sequence[str], current: int) -> int | None:
    """Draw a drop-down list, and return the index of a newly chosen item, or None."""
    changed, chosen = imgui.combo(label, current, list(names), 12)
    return chosen if changed else None


def slider(
    label: str, value: float, low: float, high: float, format: str = "%.2f", flags: int = 0
) -> float | None:
    """Draw a slider, and return its new value, or None if it has not changed."""
    flags |= imgui.SliderFlags_.always_clamp
    changed, value = imgui.slider_float(label, value, low, high, format, flags)
    return value if changed else None


def toggled(label: str, is_on: bool) -> bool:
    """Draw a check box, and return whether it was clicked."""
    return imgui.checkbox(label, is_on)[0]


def table(rows: Sequence[tuple[str, str]], first_width: float) -> None:
    """Draw names and values in two columns. `first_width` is in heights of the font."""
    for name, value in rows:
        imgui.text_disabled(name)
        imgui.same_line(first_width * imgui.get_font_size())
        imgui.text_wrapped(printable(value))


def heading(text: str, magnification: float = 1.25) -> None:
    imgui.push_font(None, FONT_SIZE * magnification)
    imgui.text_wrapped(printable(text))
    imgui.pop_font()


def hint(text: str) -> None:
    """Draw a wrapped text in grey."""
    _coloured(text, imgui.get_style_color_vec4(imgui.Col_.text_disabled))


def warning(text: str) -> None:
    """Draw a wrapped text in amber."""
    _coloured(text, imgui.ImVec4(*_WARNING))


@contextmanager
def card(name: str, width: float, height: float = 0.0) -> Iterator[None]:
    """Open a dialog in the middle of the window. Its size is in heights of the font.

    Without a height, it takes that of its contents.
    """
    window, font, flags = imgui.get_io().display_size, imgui.get_font_size(), imgui.WindowFlags_
    imgui.set_next_window_pos((window.x // 2, window.y // 2), 0, (0.5, 0.5))
    imgui.set_next_window_size((min(width * font, window.x), min(height * font, window.y)))
    imgui.push_style_var(imgui.StyleVar_.window_rounding, font / 2)
    imgui.push_style_var(imgui.StyleVar_.window_padding, imgui.ImVec2(1.3 * font, 1.3 * font))
    imgui.push_style_color(imgui.Col_.window_bg, imgui.get_style_color_vec4(imgui.Col_.popup_bg))
    imgui.begin(name, None, flags.no_decoration | flags.no_move)
    imgui.pop_style_color()
    imgui.pop_style_var(2)
    yield
    imgui.end()


def _coloured(text: str, colour: imgui.ImVec4) -> None:
    imgui.push_style_color(imgui.Col_.text, colour)
    imgui.text_wrapped(printable(text))
    imgui.pop_style_color()
