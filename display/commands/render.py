"""The `render` command."""

from dataclasses import replace
from pathlib import Path

from display.core.colours import is_transparent
from display.core.display import Display
from display.io.pictures import ANIMATIONS, format_of, save_picture, save_pictures
from display.io.video import VIDEOS
from display.kinds.dome.display import Dome
from display.kinds.screens.projected import ProjectedScreen
from display.kinds.screens.screen import Screen
from display.options import (
    DEFAULT_POSE_OPTIONS,
    DEFAULT_RENDER_OPTIONS,
    Output,
    PoseOptions,
    RenderOptions,
    beside,
    with_format,
)
from display.profile import load_profile
from display.still import still
from tetrapuzzles.common.errors import UsageError

from .video import STILL, VideoOptions, conflict, write_video

_MAX_ANIMATION_SIDE = 800


def render(
    model: Path,
    /,
    *,
    output: Output = None,
    display: str = "mono",
    format: str | None = None,
    size: tuple[int, int] | None = None,
    eye: tuple[float, float, float] | None = None,
    images: Path | None = None,
    pose_options: PoseOptions = DEFAULT_POSE_OPTIONS,
    render_options: RenderOptions = DEFAULT_RENDER_OPTIONS,
    video: VideoOptions = STILL,
) -> None:
    """Render for a monitor, a stereo screen, oblique projectors, a foveated wall or a dome.

    Args:
        model: A .tpz file, or a mesh, which is preprocessed the first time.
        output: A .png or .jpg file; for a video, .mp4, .gif or .webp. By default, one beside the
            model.
        display: A built-in display (mono, stereo, oblique, foveated, dome), or a .toml profile.
        format: The picture's layout. For stereo: side-by-side, cross-eye, top-bottom,
            row-interleaved, column-interleaved, anaglyph, optimised-anaglyph, autostereogram or
            quad-buffer. For oblique and foveated: projectors or composite. For a dome: triangles
            or points.
        size: Each image's width and height in pixels. By default the display's, or up to 800 for a
            GIF or WebP.
        eye: Where the viewer is, X Y Z in millimetres from the screen's centre.
        images: A folder in which to save each eye's or projector's image too.
    """
    video.check(pose_options, output, VIDEOS)
    if video.is_wanted and images is not None:
        raise conflict("--tour" if video.tour else "--turntable", "--images")
    path = output
    if path is None or path.is_dir():
        path = beside(model, f"_{Path(display).stem}{'.mp4' if video.is_wanted else '.png'}", path)
    profile = _profile(display, format, eye)
    if size is None and path.suffix.lower() in ANIMATIONS:
        size = _animation_size(profile)
    profile = profile if size is None else _resized(profile, size)

    render_options = render_options.with_look_of(next(iter(video.tour), pose_options.pose))
    if transparent := is_transparent(render_options.background):
        _check_transparency(profile, path)
        render_options = replace(render_options, background="000000")
    job = model, profile, pose_options, render_options
    if video.is_wanted:
        write_video(*job, video, path, profile.picture, transparent)
        print(path)
        return
    format_of(path)
    with still(*job, transparent) as drawn:
        save_picture(profile.picture(drawn), path, transparent)
        print(path)
        if images is not None:
            paths = [images / f"{name}.png" for name in profile.image_names]
            save_pictures(drawn, paths, transparent)
            print(images)


def _profile(name: str, format: str | None, eye: tuple[float, float, float] | None) -> Display:
    """Load a profile that this command serves, and apply the options that change it."""
    profile = load_profile(name)
    if profile.command != "render":
        raise UsageError(
            f"The display {name} is of the kind '{profile.kind}'. "
            f"Use `tetrapuzzles {profile.command}` for it."
        )
    profile = with_format(profile, format)
    return profile if eye is None else profile.replace(eye=eye)


def _is_resizable(profile: Display) -> bool:
    """Return whether the display is free of calibrations that are measured in its pixels."""
    if isinstance(profile, Dome):
        return profile.map is None
    return isinstance(profile, Screen) and not isinstance(profile, ProjectedScreen)


def _animation_size(profile: Display) -> tuple[int, int] | None:
    """Return the default image size for a GIF or WebP, or None if it is the display's own."""
    width, height = profile.projection.size
    if (scale := _MAX_ANIMATION_SIDE / max(width, height)) >= 1 or not _is_resizable(profile):
        return None
    return max(round(scale * width), 1), max(round(scale * height), 1)


def _resized(profile: Display, size: tuple[int, int]) -> Display:
    """Return the display with images of this size. A screen keeps its height and square pixels."""
    if not _is_resizable(profile):
        raise UsageError(
            f"The display {profile.name} is calibrated in its own pixels. Leave out --size."
        )
    profile = profile.replace(size=size)
    if isinstance(profile, Screen):
        height = profile.screen[1]
        return profile.replace(screen=(height * size[0] / size[1], height))
    return profile


def _check_transparency(profile: Display, path: Path) -> None:
    """Raise UsageError unless this display's picture, in this file, can be transparent."""
    if isinstance(profile, ProjectedScreen) or getattr(profile, "format", "") == "autostereogram":
        raise UsageError(
            f"This picture for {profile.name} has no background to leave out. Give a colour."
        )
    if path.suffix.lower() in (".jpg", ".jpeg"):
        raise UsageError(f"{path}: JPEG has no transparency. End the name in .png.")
