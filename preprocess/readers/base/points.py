"""The fields and checks for point clouds and Gaussian splats, which are files with no faces."""

from tetrapuzzles.common.errors import NoRoomError, TetraPuzzlesError
from tetrapuzzles.common.extras import require
from tetrapuzzles.common.sizes import format_size

from .reading import ReadContext

NORMALS = "nx", "ny", "nz"
SPLAT_COLOURS = "f_dc_0", "f_dc_1", "f_dc_2"
POINT_FIELDS = *NORMALS, *SPLAT_COLOURS, "opacity", "intensity"
"""The properties of a point that are kept, besides its position and colour."""

_LIBRARY_BYTES = 160 << 20  # For Open3D itself.
_BYTES_PER_POINT = 2500
_MIN_CAPACITY = 1000


def check_point_cloud(
    context: ReadContext, points: int | None = None, *, is_splat: bool = False
) -> None:
    """Refuse a file with no faces, unless reconstruction was requested and can be done.

    Call it early, since a large cloud takes long to read.
    """
    if not context.options.reconstruct:
        kind = "a Gaussian splat file" if is_splat else "a point cloud"
        count = "" if points is None else f"{points:,} points and "
        raise TetraPuzzlesError(
            f"{context.path}: this is {kind}, with {count}no faces. Add "
            "--reconstruct to make a surface from it, or export a mesh from your scanning software."
        )
    meshing_capacity(context)
    require("open3d", extra="open3d", purpose="--reconstruct")


def meshing_capacity(context: ReadContext) -> int:
    """Return how many points can be meshed within the memory budget, or raise if too few can."""
    capacity = (context.options.memory - _LIBRARY_BYTES) // _BYTES_PER_POINT
    if capacity < _MIN_CAPACITY:
        needed = _LIBRARY_BYTES + _MIN_CAPACITY * _BYTES_PER_POINT
        raise NoRoomError(
            f"{context.path}: meshing points takes at least {format_size(needed)}, but --memory "
            f"leaves {format_size(context.options.memory)} for it. Give more."
        )
    return capacity
