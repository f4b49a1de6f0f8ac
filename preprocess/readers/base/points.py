"""Point clouds and Gaussian splats: files with no faces."""

from tetrapuzzles.common.errors import TetraPuzzlesError

from .in_core import check_memory
from .reading import Job

NORMALS = "nx", "ny", "nz"
SPLAT_COLOURS = "f_dc_0", "f_dc_1", "f_dc_2"
POINT_FIELDS = *NORMALS, *SPLAT_COLOURS, "opacity"
"""What is kept of a point, besides its position and colour."""

_BYTES_A_POINT = 2500


def refuse_unless_wanted(job: Job, points: int, *, is_splat: bool = False) -> None:
    if not job.options.reconstruct:
        kind = "a Gaussian splat file" if is_splat else "a point cloud"
        raise TetraPuzzlesError(
            f"{job.path}: this is {kind}, with {points:,} points and no faces. Add --reconstruct "
            "to make a surface from it, or export a mesh from your scanning software."
        )
    check_memory_for_meshing(job, points)  # Now, since a large cloud takes long to read.


def check_memory_for_meshing(job: Job, points: int) -> None:
    check_memory(job, points * _BYTES_A_POINT, f"meshing {points:,} points", "thin the cloud")
