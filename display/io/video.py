"""Writing frames as MP4 video, or as a looping GIF or WebP."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from fractions import Fraction
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from PIL import Image

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.errors import TetraPuzzlesError, UsageError
from tetrapuzzles.common.extras import require
from tetrapuzzles.common.files import atomic_output
from tetrapuzzles.common.sizes import format_size

from .pictures import ANIMATIONS, format_of, save_animation, to_pillow, with_transparency

MP4 = {".mp4": "MP4"}
VIDEOS = MP4 | ANIMATIONS

AddFrame: TypeAlias = Callable[[Array], None]
"""A function that appends a (height, width, 4) uint8 picture to a video."""

_MAX_H264_SIDE = 4096
_QUALITY = {"crf": "20", "preset": "veryfast"}
_BT709 = 1  # FFmpeg's code for BT.709's colour matrix, primaries and transfer curve alike.
_MAX_ANIMATION_BYTES = 2 << 30
_MAX_GIF_FPS = 50  # Browsers slow down a GIF whose frames are shorter.


def check_video(path: Path, fps: float, transparent: bool = False) -> None:
    """Raise an error now if a video like this cannot be written to `path`."""
    kind = format_of(path, VIDEOS)
    if kind == "MP4" and transparent:
        raise UsageError(f"{path}: MP4 has no transparency. End the name in .webp or .gif.")
    if kind == "GIF" and fps > _MAX_GIF_FPS:
        raise UsageError(f"{path}: a GIF plays up to {_MAX_GIF_FPS} frames a second. Lower --fps.")
    if kind == "MP4":
        _import_av()


def open_video(
    path: Path, frames: int, fps: float, transparent: bool = False
) -> AbstractContextManager[AddFrame]:
    """Open a video of this many frames, in the format that the suffix of `path` asks for."""
    if format_of(path, VIDEOS) == "MP4":
        return _mp4(path, fps)
    return _animation(path, frames, fps, transparent)


@contextmanager
def _animation(path: Path, count: int, fps: float, transparent: bool) -> Iterator[AddFrame]:
    """Gather the frames of a GIF or WebP, which Pillow needs all at once, and then write them."""
    frames: list[Image.Image] = []

    def add(picture: Array) -> None:
        if (needed := count * picture.nbytes) > _MAX_ANIMATION_BYTES:
            raise UsageError(
                f"{path}: its {count} frames would take {format_size(needed)} of memory. "
                "Lower --size or --fps, or write an .mp4."
            )
        frames.append(with_transparency(picture) if transparent else to_pillow(picture))

    yield add
    save_animation(frames, path, 1000 / fps)


@contextmanager
def _mp4(path: Path, fps: float) -> Iterator[AddFrame]:
    """Encode frames as they come. An odd side gains a pixel, as 4:2:0 chroma subsampling needs."""
    av = _import_av()
    try:
        with atomic_output(path) as file, av.open(file, "w", format="mp4") as container:

            def add(picture: Array) -> None:
                spare = (0, picture.shape[0] % 2), (0, picture.shape[1] % 2), (0, 0)
                picture = np.pad(picture, spare, "edge") if np.any(spare) else picture
                frame = av.VideoFrame.from_ndarray(np.ascontiguousarray(picture), "rgba")
                if not container.streams:
                    _add_stream(container, (frame.width, frame.height), fps)
                frame = frame.reformat(format="yuv420p", dst_colorspace="itu709")
                container.mux(container.streams[0].encode(frame))

            yield add
            container.mux(container.streams[0].encode())
    except (av.FFmpegError, av.codec.codec.UnknownCodecError) as error:
        raise TetraPuzzlesError(
            f"{path}: FFmpeg cannot encode this video ({error}). Try another --size, and use the "
            "build of av from PyPI, which has H.264 and HEVC."
        ) from None


def _import_av() -> Any:
    return require("av", extra="video", purpose="Writing video")


def _add_stream(container: Any, size: tuple[int, int], fps: float) -> None:
    """Add a BT.709 video stream: H.264 if the frames are small enough, and otherwise HEVC."""
    rate = Fraction(fps).limit_denominator(1001)
    if max(size) <= _MAX_H264_SIDE:
        stream = container.add_stream("libx264", rate, _QUALITY)
    else:
        stream = container.add_stream("libx265", rate, _QUALITY | {"x265-params": "log-level=none"})
        stream.codec_context.codec_tag = "hvc1"  # The only name under which Apple's players try it.
    codec = stream.codec_context
    (codec.width, codec.height), codec.pix_fmt = size, "yuv420p"
    codec.colorspace = codec.color_primaries = codec.color_trc = _BT709
