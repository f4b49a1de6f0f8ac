"""A reference renderer that casts each of a display's beams as a ray, and projects nothing."""

import numpy as np

from tests.measures import posed, ray_scene


def wall_beams(wall, projector):
    """Return one projector's beams, in millimetres.

    They are each column's screen x, each row's screen y, each column's emitter x, the emitter's z,
    the viewer line, and the depth range.
    """
    lens, (width, height), half = (
        (projector - (wall.projectors - 1) / 2) * wall.spacing,
        wall.size,
        wall.screen[0] / 2,
    )
    x = lens + (np.arange(width) - (width - 1) / 2) * wall.pixel
    folded, mirror = (np.abs(x) > half) & wall.mirrors, 2 * half * np.sign(x)
    x, emitter = np.where(folded, mirror - x, x), np.where(folded, mirror - lens, lens)
    y = ((height - 1) / 2 - np.arange(height)) * wall.pixel
    return (
        x,
        y,
        emitter,
        -wall.throw,
        (wall.viewer_height, wall.viewer_distance),
        (-wall.depth, wall.depth),
    )


def quilt_beams(quilt, view):
    """Return the beams of one view of a quilt, in the form of `wall_beams`."""
    (width, height), (columns, rows) = np.array(quilt.panel) / quilt.dpi * 25.4, quilt.tile_size
    distance = height / 2 / np.tan(np.radians(7))
    eye = distance * np.tan(np.radians(quilt.cone) * (view / (quilt.views - 1) - 0.5))
    x, y = (
        ((np.arange(columns) + 0.5) / columns - 0.5) * width,
        (0.5 - (np.arange(rows) + 0.5) / rows) * height,
    )
    return x, y, eye, distance, (0, distance), (-4 * distance, distance / 2)


def cast(mesh, pose, display):
    """Yield each image's unlit colours, with -1 where nothing is hit, and the z of the hits."""
    positions, triangles, colours = mesh
    scene, colours = ray_scene(posed(positions, pose), triangles), colours.astype(float)
    for image in range(display.projection.count):
        beams = wall_beams if display.kind == "wall" else quilt_beams
        x, y, emitter_x, emitter_z, (viewer_y, viewer_z), (far, near) = beams(display, image)
        y = y[:, None]
        slope = np.stack(
            np.broadcast_arrays((emitter_x - x) / emitter_z, (viewer_y - y) / viewer_z, 1), -1
        )
        start = np.stack(np.broadcast_arrays(x, y, 0), -1) + near * slope
        found = scene.cast_rays(np.concatenate([start, -slope], -1).astype("f4"))
        z = near - found["t_hit"].numpy()
        hit, (u, v) = z >= far, np.moveaxis(found["primitive_uvs"].numpy(), -1, 0)
        corners = colours[triangles[found["primitive_ids"].numpy()[hit]]]
        result = np.full((*hit.shape, 3), -1.0)
        result[hit] = np.einsum("kn,nkc->nc", np.array([1 - u - v, u, v])[:, hit], corners)
        yield result, z


def wrong_fraction(images, mesh, pose, display, tolerance):
    """Return the fraction of covered pixels in which the images and the ray cast disagree."""
    wrong = covered = 0
    for image, (expected, _) in zip(images, cast(mesh, pose, display), strict=True):
        hit, shown = expected[..., 0] >= 0, image[..., 3] > 0
        off = np.abs(image[..., :3] - expected).max(axis=-1) > tolerance
        wrong += np.count_nonzero((hit != shown) | hit & off)
        covered += np.count_nonzero(hit | shown)
    assert covered > 2000
    return wrong / covered
