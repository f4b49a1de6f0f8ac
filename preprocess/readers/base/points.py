"""The fields and checks for point clouds and Gaussian splats, which are files with no faces."""

from tetrapuzzles.common.errors import TetraPuzzlesError

from .in_core import check_memory
from .reading import ReadContext

NORMALS = "nx", "ny", "nz"
SPLAT_COLOURS = "f_dc_0", "f_dc_1", "f_dc_2"
POINT_FIELDS = *NORMALS, *SPLAT_COLOURS, "opacity"
"""The properties of a point that are kept, besides its position and colour."""

_BYTES_PER_POINT = 2500


def check_point_cloud(context: ReadContext, points: int, *, is_splat: bool = False) -> None:
    """Refuse a file with no faces, unless reconstruction was requested and fits in memory."""
    if not context.options.reconstruct:
        kind = "a Gaussian splat file" if is_splat else "a point cloud"
        raise TetraPuzzlesError(
            f"{context.path}: this is {kind}, with {points:,} points and no faces. Add "
            "--reconstruct to make a surface from it, or export a mesh from your scanning software."
        )
    # Check early, since a large cloud takes long to read.
    check_memory_for_meshing(context, points)


def check_memory_for_meshing(context: ReadContext, points: int) -> None:
    check_memory(context, points * _BYTES_PER_POINT, f"meshing {points:,} points", "thin the cloud")
