"""The `simulate` command."""

from pathlib import Path

import numpy as np
from PIL import Image

from display.core.display import EYE_DISTANCE
from display.io.pictures import (
    ANIMATIONS,
    STILLS,
    format_of,
    numbered,
    save_animation,
    save_picture,
)
from display.kinds.wall.display import Wall
from display.options import Output, display_of_kind
from tetrapuzzles.common.arrays import Array, Vector
from tetrapuzzles.common.errors import TetraPuzzlesError, UsageError
from tetrapuzzles.common.files import open_input
from tetrapuzzles.common.progress import progress_on_stderr
from tetrapuzzles.common.threads import in_parallel

_ANIMATION_WIDTH, _FRAME_MILLISECONDS = 800, 60
_DEFAULT_WALK = 0.4  # As a fraction of the eye's distance from the screen.
_MAX_DISTANCE = 1e9


def simulate(
    folder: Path,
    /,
    *,
    output: Output = None,
    display: str = "holovizio",
    eye: tuple[float, float, float] | None = None,
    size: tuple[int, int] | None = None,
    stereo: bool = False,
    eye_distance: float = EYE_DISTANCE,
    walk: float | None = None,
    frames: int = 32,
) -> None:
    """Show what an eye sees on a wall's screen, from the projectors' images alone.

    Args:
        folder: The folder of projector_00.png and the rest, as `projectors` writes them.
        output: A .png or .jpg file for a still; a .gif or .webp file for a walk past the screen.
            By default, one beside the folder.
        display: The wall that shows the images: a built-in display, or a .toml profile.
        eye: Where the viewer is, X Y Z in millimetres from the screen's centre. By default,
            straight in front.
        size: The picture's width and height in pixels. By default, the screen's own pixels.
        stereo: Put the left eye's view and the right eye's side by side.
        eye_distance: The distance between the two eyes in millimetres.
        walk: Animate a walk of this many millimetres from left to right, centred on --eye.
        frames: The number of frames from one end of the walk to the other.
    """
    wall = display_of_kind(display, Wall)
    beside = folder.resolve()
    path = output or beside.parent / f"{beside.name}_seen{'.png' if walk is None else '.webp'}"
    format_of(path, STILLS | ANIMATIONS if walk is None else ANIMATIONS)
    animated = path.suffix.lower() in ANIMATIONS
    if not 2 <= frames <= 1000:
        raise UsageError(f"A walk cannot have {frames} frames. Give 2 to 1000.")
    if not 0 <= eye_distance <= _MAX_DISTANCE or not abs(walk or 0) <= _MAX_DISTANCE:
        raise UsageError("Give --eye-distance, which is 0 or more, and --walk in millimetres.")
    x, y, z = eye or (0, wall.viewer_height, wall.viewer_distance)
    walk = _DEFAULT_WALK * z if walk is None else walk
    places = x + np.linspace(-walk / 2, walk / 2, frames) if animated else [x]
    sides = (-eye_distance / 2, eye_distance / 2) if stereo else (0,)
    size = size or _native_size(wall, _ANIMATION_WIDTH if animated else None)

    with progress_on_stderr() as progress:
        progress("Reading the images", 0)
        images, pictures = load_images(folder, wall), list[Array]()
        for place in places:
            progress("Simulating", len(pictures) / len(places))
            views = [_view(wall, images, (place + side, y, z), size) for side in sides]
            pictures.append(np.hstack(views))
        if animated:
            progress("Writing the animation", 1)
            there = [Image.fromarray(picture[..., :3]) for picture in pictures]
            save_animation([*there, *there[-2:0:-1]], path, _FRAME_MILLISECONDS)
        else:
            save_picture(pictures[0], path)
    print(path)


def load_images(folder: Path, wall: Wall) -> Array:
    """Read a wall's images from a folder, as (projectors, height, width, 4) uint8."""
    paths = numbered(folder, "projector", wall.projectors)
    remedy = "Make the folder with `tetrapuzzles projectors`, and give both commands one --display."
    if (found := len(list(folder.glob("projector_*.png")))) != len(paths):
        raise TetraPuzzlesError(
            f"{folder} holds {found} projector images, and the display {wall.name} has "
            f"{len(paths)}. {remedy}"
        )
    images = np.empty((len(paths), wall.size[1], wall.size[0], 4), np.uint8)

    def load(number: int) -> None:
        path = paths[number]
        with open_input(path) as file:
            try:
                image = Image.open(file).convert("RGBA")
            except (OSError, SyntaxError, Image.DecompressionBombError):
                raise TetraPuzzlesError(f"{path} is no sound picture. {remedy}") from None
        if image.size != wall.size:
            raise TetraPuzzlesError(
                f"{path} is {image.width} x {image.height}, and the display {wall.name} takes "
                f"{wall.size[0]} x {wall.size[1]}. {remedy}"
            )
        images[number] = np.asarray(image)

    in_parallel(load, range(len(paths)))
    return images


def _native_size(wall: Wall, max_width: int | None = None) -> tuple[int, int]:
    """Return the screen's size in the wall's pixels, scaled down to `max_width` or 8192 a side."""
    pixel = max(wall.pixel, wall.screen[0] / (max_width or 8192), wall.screen[1] / 8192)
    return max(round(wall.screen[0] / pixel), 1), max(round(wall.screen[1] / pixel), 1)


def _view(wall: Wall, images: Array, eye: Vector, size: tuple[int, int]) -> Array:
    """Simulate one eye's view. A small one is downsampled from full size, to avoid aliasing."""
    full = _native_size(wall)
    is_smaller = 1 <= size[0] < full[0] and 1 <= size[1] <= full[1]
    if not is_smaller:
        return wall.seen_from(images, eye=eye, size=size)
    picture = Image.fromarray(wall.seen_from(images, eye=eye, size=full)[..., :3])
    return np.asarray(picture.resize(size, Image.Resampling.HAMMING).convert("RGBA"))
