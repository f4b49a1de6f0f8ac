"""The `quilt` command."""

import functools
import re
from pathlib import Path
from typing import Any

from display.device_discovery import HOW_TO_CALIBRATE, connect_for_casting, find_unit
from display.io.pictures import (
    ANIMATIONS,
    format_of,
    numbered,
    save_picture,
    save_pictures,
    save_preview,
    with_square_pixels,
)
from display.io.video import MP4
from display.kinds.looking_glass.display import Quilt
from display.kinds.looking_glass.rgbd import Rgbd
from display.kinds.looking_glass.video import video_frame
from display.options import (
    DEFAULT_POSE_OPTIONS,
    DEFAULT_RENDER_OPTIONS,
    Output,
    PoseOptions,
    RenderOptions,
    beside,
    display_of_kind,
)
from display.still import still
from tetrapuzzles.common.errors import UsageError

from .quilt_jobs import QuiltJob, write_native
from .quilt_options import NO_DEVICE, DeviceOptions
from .video import STILL, VideoOptions, conflict, write_video

_CONFLICTS = {
    "--native": ("--rgbd", "--cast", "--turntable", "--tour", "--images", "--preview", "--size"),
    "--rgbd": ("--turntable", "--tour", "--images", "--preview", "--tiles", "--cone"),
    "--turntable": ("--images", "--preview"),
    "--tour": ("--images", "--preview"),
}


def quilt(
    model: Path,
    /,
    *,
    output: Output = None,
    display: str | None = None,
    size: tuple[int, int] | None = None,
    tiles: tuple[int, int] | None = None,
    cone: float | None = None,
    images: Path | None = None,
    preview: Path | None = None,
    pose_options: PoseOptions = DEFAULT_POSE_OPTIONS,
    render_options: RenderOptions = DEFAULT_RENDER_OPTIONS,
    device: DeviceOptions = NO_DEVICE,
    video: VideoOptions = STILL,
) -> None:
    """Render a quilt for a Looking Glass display.

    Args:
        model: A .tpz file, or a mesh, which is preprocessed the first time.
        output: A .png, .jpg or .mp4 file. The quilt's layout is added to its name, as in
            scan_qs8x6a0.75.png. By default, it is named after the model and written beside it.
        display: A built-in display or a .toml profile. By default, the connected Looking Glass,
            or portrait if there is none.
        size: The quilt's width and height in pixels, instead of the display's.
        tiles: The quilt's columns and rows, instead of the display's.
        cone: The degrees from the first view to the last, instead of the display's.
        images: A folder in which to save each view too, with square pixels.
        preview: A .gif or .webp file for a small animation that shows the parallax.
    """
    layout = {"size": size, "tiles": tiles, "cone": cone}
    _check_conflicts(layout | {"images": images, "preview": preview}, device, video)
    video.check(pose_options, output, MP4)
    render_options = render_options.with_look_of(next(iter(video.tour), pose_options.pose))
    if display is not None:
        display_of_kind(display, Quilt)
    unit = find_unit(display, device.calibration, device.reverse_views, device.cell_pattern)
    profile = unit.display.replace(**{key: own for key, own in layout.items() if own is not None})
    assert isinstance(profile, Quilt)
    bridge, head = connect_for_casting(unit) if device.cast else (None, 0)

    if device.native:
        if unit.calibration is None:
            raise UsageError(HOW_TO_CALIBRATE)
        path = _plain_path(model, output, "native")
        format_of(path, {".png": "PNG"})  # JPEG would mix the views.
        write_native(QuiltJob(model, path, profile, pose_options, render_options), unit.calibration)
        print(path)
    elif video.is_wanted:
        path = quilt_path(model, output, profile, ".mp4")
        format_of(path, MP4)
        frame = functools.partial(video_frame, profile)
        write_video(model, profile, pose_options, render_options, video, path, frame)
        print(path)
    elif device.rgbd:
        path = _plain_path(model, output, "rgbd")
        _write_still(QuiltJob(model, path, Rgbd.of(profile, size), pose_options, render_options))
    else:
        path = quilt_path(model, output, profile)
        _write_still(QuiltJob(model, path, profile, pose_options, render_options), images, preview)
    if bridge is not None:
        bridge.cast(path, profile, head, rgbd=device.rgbd)


def quilt_path(model: Path, output: Path | None, profile: Quilt, suffix: str = ".png") -> Path:
    """Return the output's path, with the quilt's layout in place of any that its name had."""
    if output is None or output.is_dir():
        output = beside(model, suffix, output)
    elif not output.suffix:
        output = output.with_suffix(suffix)
    stem = re.sub(r"_qs\d+x\d+(a[\d.]+)?$", "", output.stem)
    return output.with_name(f"{stem}{profile.suffix}{output.suffix}")


def _plain_path(model: Path, output: Path | None, what: str) -> Path:
    """Return the path for an image that is no quilt. The default name ends in `what`."""
    if output is None or output.is_dir():
        return beside(model, f"_{what}.png", output)
    return output if output.suffix else output.with_suffix(".png")


def _write_still(job: QuiltJob, folder: Path | None = None, preview: Path | None = None) -> None:
    """Render one picture and save it, with each view in `folder` and a `preview` if given."""
    format_of(job.output)
    if preview is not None:
        format_of(preview, ANIMATIONS)
    with still(job.model, job.profile, job.pose_options, job.render_options) as images:
        save_picture(job.profile.picture(images), job.output)
        print(job.output)
        if folder is not None:
            views = with_square_pixels(images, job.profile.aspect)
            save_pictures(views, numbered(folder, "view", len(views)))
            print(folder)
        if preview is not None:
            save_preview(images, job.profile.aspect, preview)
            print(preview)


def _check_conflicts(own: dict[str, Any], device: DeviceOptions, video: VideoOptions) -> None:
    """Raise `UsageError` if options were given that conflict, or that need a missing one."""
    options = own | vars(device) | vars(video)
    given = {
        f"--{name}".replace("_", "-")
        for name, value in options.items()
        if value is not False and value not in (None, ())
    }
    for option, others in _CONFLICTS.items():
        if option in given and (clashes := [other for other in others if other in given]):
            raise conflict(option, clashes[0])
    for option in given & {"--reverse-views", "--cell-pattern"}:
        if not device.native:
            raise UsageError(f"{option} is for the native image. Add --native, or leave it out.")
