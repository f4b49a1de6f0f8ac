"""Finding out why a picture shows nothing."""

import numpy as np

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.storage.model import Model

from .coarse_mesh import coarse_mesh, coarse_points
from .display import Display

_MAX_COLOUR_DIFFERENCE = 3
_MIN_SLENDERNESS = 1e-3  # Of the second longest side to the longest.
_REFIT = "Leave out --pose, --centre, --focus and --zoom, and the model is fitted."


def why_blank(
    images: Array,
    background: tuple[int, int, int] | None,
    model: Model,
    display: Display,
    pose: Array,
) -> str | None:
    """Return why the (n, height, width, 4) images show nothing, or None if they show something.

    `background` is None if it is transparent.
    """
    for pixels in (images[len(images) // 2, ::8, ::8], *images):  # The first nearly always decides.
        covered = pixels[pixels[..., 3] > 0, :3]
        if len(covered) and (
            background is None
            or np.abs(covered - np.array(background)).max() > _MAX_COLOUR_DIFFERENCE
        ):
            return None
    if (images[..., 3] == 255).any():
        return "It has the colour of the background. Give another --background, or --no-colour."
    return why_unseen(model, display, pose)


def why_unseen(model: Model, display: Display, pose: Array) -> str:
    """Return why a model in this pose covers none of the display's pixels, with a remedy."""
    middle = pose[:3, :3] @ model.bulk.mean(axis=0) + pose[:3, 3]
    points = coarse_points(model) @ pose[:3, :3].T + middle
    volume, resolution = display.fit_volume, display.resolution
    if all(
        (points @ planes[:, :3].T + planes[:, 3] < 0).all(axis=0).any()
        for planes in resolution.volume
    ):
        offset = (middle - volume.centre) / volume[:3]
        axis = int(np.abs(offset).argmax())
        sides = ("left of", "right of"), ("below", "above"), ("behind", "in front of")
        side = sides[axis][int(offset[axis] > 0)]
        return f"It lies {abs(middle[axis]):,.0f} mm {side} the screen's centre. {_REFIT}"
    voxel = resolution.voxel_size(middle[None])[0]
    if (size := np.ptp(points, axis=0).max()) < 4 * voxel:
        return f"It is only {size:.2g} mm across, which is too small to see. {_REFIT}"
    _, second, longest = np.sort(np.ptp(model.bulk, axis=0))
    if second < _MIN_SLENDERNESS * longest:
        return (
            "It is as thin as a line. If its coordinates are degrees of longitude and latitude, "
            "export it in a projected system such as UTM."
        )
    positions, triangles, _ = coarse_mesh(model)
    a, b, c = (positions[corner] @ pose[:3, :3].T for corner in triangles.T)
    areas = np.abs(np.cross(b - a, c - a))
    if areas[:, 2].sum() < 0.02 * areas.sum():
        return "It is flat, and seen edge-on. Turn it with --rotate, or give another --up."
    if not len(triangles) or np.ptp(points, axis=0)[:2].max() < max(volume[:2]):
        return "Its parts are transparent, or smaller than a pixel. Try --zoom with --centre."
    return f"The screen looks through a gap in it, or at a transparent part. {_REFIT}"
