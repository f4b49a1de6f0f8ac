"""Shadow rays and occlusion rays, and the same quantities as read from rendered pictures."""

from typing import NamedTuple

import numpy as np
import open3d

from display import Light, Renderer, load_profile, select
from display.core.pose import rotation
from tests import shapes
from tests.display.beam_casting import quilt_beams
from tests.display.kinds import optics
from tests.measures import posed, ray_scene

MONO = load_profile("mono").replace(size=(320, 320), screen=(400, 400))
QUILT = load_profile("portrait").replace(tiles=(3, 1), size=(810, 360), cone=10)
KEY_ALONE = {"key": 1, "fill": 0, "ambient": 0, "highlight": 0}
AMBIENT_ALONE = {"key": 0, "fill": 0, "ambient": 1, "highlight": 0}
STONE_RED = 214


def ball(centre=(0, 0, 0), radius=1.0, resolution=60):
    mesh = open3d.geometry.TriangleMesh.create_sphere(radius, resolution)
    return np.asarray(mesh.vertices) + centre, np.asarray(mesh.triangles)


def ball_above_floor(half_side=4.0):
    floor = half_side * np.array([[-1, 0, 1], [1, 0, 1], [1, 0, -1], [-1, 0, -1]])
    return shapes.combine(ball((0, 1.3, 0)), (floor, np.array([[0, 1, 2], [0, 2, 3]])))


def posed_at(scale, centre=(0, 0, 0), yaw=0):
    """Return a pose that looks down by 30 degrees at `centre`."""
    pose = np.eye(4)
    pose[:3, :3] = scale * rotation(yaw, 30, 0)
    pose[:3, 3] = -pose[:3, :3] @ centre
    return pose


def linear(levels):
    """Decode sRGB, by IEC 61966-2-1."""
    value = np.asarray(levels) / 255
    return np.where(value <= 0.04045, value / 12.92, ((value + 0.055) / 1.055) ** 2.4)


def irradiance(model, display, pose, backend, tolerance=1, **light):
    """Return the light that falls on stone at each pixel of the first image; NaN off the model."""
    options = {"backend": backend, "samples": 1, "colour": False, "light": Light(**light)}
    with Renderer(display, **options) as renderer:
        cut = select(model, display, pose, tolerance=tolerance)
        image = renderer.render(cut, pose, alpha=True)[0]
    return np.where(image[..., 3] > 0, linear(image[..., 0]) / linear(STONE_RED), np.nan)


def shadow(model, display, pose, backend, tolerance=1, **direction):
    """Return the fraction of the key light that is taken away; NaN where there is little."""
    on, off = (
        irradiance(model, display, pose, backend, tolerance, **KEY_ALONE, **direction, shadows=one)
        for one in (1, 0)
    )
    return 1 - on / np.where(off > 0.1, off, np.nan)


def occlusion(model, display, pose, backend, tolerance=1):
    """Return the fraction of the ambient light that is taken away."""
    return 1 - irradiance(model, display, pose, backend, tolerance, **AMBIENT_ALONE)


def overlap(found, expected):
    """Return the intersection over the union of a `shadow` and the shadow rays' verdicts."""
    valid = np.isfinite(found) & np.isfinite(expected)
    found, expected = found[valid] > 0.5, expected[valid] > 0.5
    assert expected.sum() > 300, "There is hardly any shadow to compare."
    return (found & expected).sum() / (found | expected).sum()


class Hits(NamedTuple):
    """Where the first image's rays meet the full mesh, and its normals on the side seen."""

    scene: object
    is_hit: np.ndarray
    points: np.ndarray
    normals: np.ndarray

    @classmethod
    def of(cls, mesh, pose, display):
        if display.kind == "quilt":
            x, y, eye_x, distance, *_ = quilt_beams(display, 0)
            eye, targets = (
                np.array([eye_x, 0, distance]),
                np.dstack([*np.meshgrid(x, y), 0 * np.outer(y, x)]),
            )
        else:
            eye, pixels = np.array(display.eye), optics.pixel_centres(display.size)
            targets = optics.on_screen(pixels, display.size, display.screen)
        rays = np.concatenate(np.broadcast_arrays(eye, targets - eye), -1)
        scene = ray_scene(posed(mesh[0], pose), mesh[1])
        found = {name: one.numpy() for name, one in scene.cast_rays(rays.astype("f4")).items()}
        is_hit = np.isfinite(found["t_hit"])
        along, normals = rays[is_hit, 3:], found["primitive_normals"][is_hit]
        normals = normals * -np.sign((normals * along).sum(axis=1, keepdims=True))
        return cls(scene, is_hit, eye + along * found["t_hit"][is_hit, None], normals)

    def picture(self, values):
        picture = np.full(self.is_hit.shape, np.nan)
        picture[self.is_hit] = values
        return picture

    def blocked(self, directions):
        rays = np.hstack(np.broadcast_arrays(self.points + 0.01 * self.normals, directions))
        return self.scene.test_occlusions(rays.astype("f4")).numpy()

    def shadow(self, azimuth, elevation):
        return self.picture(self.blocked(towards(azimuth, elevation)))

    def occlusion(self, rays=64):
        """A normal plus a random unit vector is distributed by the cosine."""
        rng, total = np.random.default_rng(0), 0.0
        for _ in range(rays):
            random = rng.normal(size=self.normals.shape)
            total += self.blocked(self.normals + random / np.linalg.norm(random, axis=1)[:, None])
        return self.picture(total / rays)


def towards(azimuth, elevation):
    yaw, pitch = np.radians([azimuth, elevation])
    return np.array([np.sin(yaw) * np.cos(pitch), np.sin(pitch), np.cos(yaw) * np.cos(pitch)])
