"""What a section plane means for a frame: a smaller working volume, and a clip plane."""

import numpy as np

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.geometry.section import Section
from tetrapuzzles.lod.cut import Cut
from tetrapuzzles.lod.resolution import Resolution


def within_section(resolution: Resolution, section: Section | None, pose: Array) -> Resolution:
    """Return the resolution with only that part of its working volume which the section keeps."""
    if section is None:
        return resolution
    plane = section.in_display(pose)
    return resolution._replace(volume=tuple(np.vstack([part, plane]) for part in resolution.volume))


def clip_plane_of(cut: Cut) -> Array | None:
    """Return the `Scene.clip_plane` for a cut."""
    return None if cut.section is None else cut.section.clip_plane(cut.model.grid)
