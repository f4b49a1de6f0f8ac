"""Writing quilts as MP4, in the form that Looking Glass players take."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.errors import TetraPuzzlesError
from tetrapuzzles.common.extras import require
from tetrapuzzles.common.files import atomic_output

from .display import Quilt

VIDEOS = {".mp4": "mp4"}

_MAX_H264_SIDE = 4096
_QUALITY = {"crf": "20", "preset": "veryfast"}
_BT709 = 1  # FFmpeg's code for BT.709's colour matrix, primaries and transfer curve alike.


def video_size(quilt: Quilt) -> tuple[int, int]:
    """Return the quilt's size with even sides, as 4:2:0 chroma subsampling needs.

    An odd side is rounded in the direction that lets a player work out the same tile size.
    """

    def even(side: int, tiles: int) -> int:
        return side + side % 2 * (-1 if tiles > 1 and (side + 1) % tiles == 0 else 1)

    return even(quilt.size[0], quilt.tiles[0]), even(quilt.size[1], quilt.tiles[1])


@contextmanager
def quilt_video(path: Path, quilt: Quilt, fps: float) -> Iterator[Callable[[Array], None]]:
    """Open an MP4 file, and yield a function that appends a (height, width, 4) uint8 quilt."""
    av = require("av", extra="video", purpose="Writing video")
    try:
        with atomic_output(path) as file, av.open(file, "w", format="mp4") as container:
            stream = _add_stream(container, video_size(quilt), fps)

            def add(picture: Array) -> None:
                frame = av.VideoFrame.from_ndarray(_resized(picture, *video_size(quilt)), "rgba")
                frame = frame.reformat(format="yuv420p", dst_colorspace="itu709")
                container.mux(stream.encode(frame))

            yield add
            container.mux(stream.encode())
    except (av.FFmpegError, av.codec.codec.UnknownCodecError) as error:
        raise TetraPuzzlesError(
            f"{path}: FFmpeg cannot encode this video ({error}). Try another --size, and use the "
            "build of av from PyPI, which has H.264 and HEVC."
        ) from None


def _add_stream(container: Any, size: tuple[int, int], fps: float) -> Any:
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
    return stream


def _resized(picture: Array, width: int, height: int) -> Array:
    """Pad or crop a quilt at the top and the right, where its unused pixels lie."""
    picture = picture[-height:, :width]
    spare = (height - picture.shape[0], 0), (0, width - picture.shape[1]), (0, 0)
    return np.pad(picture, spare) if np.any(spare) else np.ascontiguousarray(picture)
