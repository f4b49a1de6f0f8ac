"""A simulated room: a projector shines at a spherical mirror, and a fisheye camera sees the walls.

The camera is at the origin and looks along -z. Its lens is not of the family that is fitted.
"""

import numpy as np
import open3d as o3d
from PIL import Image
from scipy import ndimage, sparse

from tests.display.kinds.optics import Pinhole, box, cast, pixel_centres
from tetrapuzzles.lod.cut import Mesh

PROJECTOR, CAMERA = (800, 600), (480, 440)

_MIRROR, _MIRROR_RADIUS = np.array([60, -500, 900.0]), 330
_CENTRE, _ASPECT, _RIM = np.array([243.7, 217.4]), 1.015, np.radians(102)
_SQUARE = 38.1


def _radius(angle):
    return 132 * (angle - 0.035 * angle**3 + 0.002 * angle**5)


def camera_pixels(directions):
    """Where the lens puts these directions, and whether it sees them."""
    aside = np.hypot(directions[..., 0], directions[..., 1])
    angle = np.arctan2(aside, -directions[..., 2])
    offsets = directions[..., :2] * (_radius(angle) / aside)[..., None]
    return _CENTRE + offsets * [1, -1 / _ASPECT], angle < _RIM


def camera_rays(split=1):
    x, y = np.moveaxis((pixel_centres(CAMERA, split) - _CENTRE) * [1, -_ASPECT], -1, 0)
    angles, radius = np.linspace(0, _RIM, 4000), np.hypot(x, y)
    angle = np.interp(radius, _radius(angles), angles)
    rays = np.stack([np.sin(angle) * x / radius, np.sin(angle) * y / radius, -np.cos(angle)], -1)
    return rays, radius < _radius(_RIM)


def dome():
    sphere = o3d.geometry.TriangleMesh.create_sphere(2500, 60)
    positions = np.asarray(sphere.vertices) + np.array([100, 200, -150])
    return Mesh(positions, np.asarray(sphere.triangles), 0 * positions)


def corner():
    """A room with a corner straight ahead."""
    walls = box((-1900, -1300, -2100), (2600, 1500, 2400))
    return walls._replace(positions=walls.positions @ _turn(0, -0.75, 0).T)


def _turn(*vector):
    return o3d.geometry.get_rotation_matrix_from_axis_angle(np.array(vector, float))


class Room:
    def __init__(self, walls):
        projector = Pinhole((0, -620, -250), _MIRROR + np.array([0, 40, 0]), 3, 24, PROJECTOR)
        pixels = pixel_centres(PROJECTOR, 2).reshape(-1, 2)
        on_mirror, reflected, hit = _reflect(projector.position, projector.rays(pixels))
        _, points = cast(walls, on_mirror[hit], reflected[hit])
        places, seen = camera_pixels(points)
        seen &= ((places > 0) & (places < CAMERA)).all(axis=1) & ~_reflect(np.zeros(3), points)[2]
        sources = pixels[hit][seen].astype(int) @ [1, PROJECTOR[0]]
        targets = places[seen].astype(int) @ [1, CAMERA[0]]
        counts = np.bincount(targets, minlength=np.prod(CAMERA))
        shape = np.prod(CAMERA), np.prod(PROJECTOR)
        self._transport = sparse.csr_array((1 / counts[targets], (targets, sources)), shape)
        self.lit = (counts > 0).reshape(CAMERA[::-1])
        x, y = np.moveaxis(pixel_centres(CAMERA), -1, 0)
        self._albedo = 0.6 + 0.3 * np.sin(x / 50) * np.cos(y / 70)
        self._noise = np.random.default_rng(1)

    def view(self, image):
        """What reaches each camera pixel of one channel of the projector's image."""
        return (self._transport @ image.ravel().astype(float)).reshape(CAMERA[::-1])

    def photograph(self, image):
        """With both devices' gammas, uneven paint, stray light, blur and noise."""
        light = self._albedo * (self.view((image / 255) ** 2.4) + 0.03 + 0.03 * image.mean() / 255)
        levels = 255 * ndimage.gaussian_filter(light, 0.6) ** (1 / 2.0)
        return (levels + self._noise.normal(0, 1.5, levels.shape)).clip(0, 255).astype(np.uint8)


def _reflect(origin, rays):
    """Where rays meet the mirror, their reflections, and whether they do meet it."""
    rays = rays / np.linalg.norm(rays, axis=1, keepdims=True)
    along = rays @ (_MIRROR - origin)
    depth_squared = _MIRROR_RADIUS**2 - np.sum((_MIRROR - origin) ** 2) + along**2
    points = origin + rays * (along - np.sqrt(depth_squared.clip(0)))[:, None]
    normals = (points - _MIRROR) / _MIRROR_RADIUS
    reflected = rays - 2 * np.sum(rays * normals, axis=1, keepdims=True) * normals
    return points, reflected, (depth_squared > 0) & (along > 0)


def photograph_chequered_corner(folder):
    """Write lens.png, and lens.csv with its corners as a careless hand would pick them."""
    position, turn = np.array([130, 115, 140.0]), _turn(0, 0.8, 0) @ _turn(-0.6, 0, 0.1)
    rays, within = camera_rays(2)
    _, points = cast(box((0, 0, 0), (700, 700, 700)), position, rays @ turn.T)
    white = np.floor((np.nan_to_num(points) + 0.01) / _SQUARE).sum(axis=-1) % 2
    picture = Image.fromarray(((30 + 190 * white) * within).astype(np.uint8))
    picture.reduce(2).save(folder / "lens.png")

    grid = _SQUARE * np.array([(a, b, 0) for a in range(1, 9) for b in range(1, 9) if (a + b) % 2])
    corners = np.vstack([np.roll(grid, k, axis=1) for k in range(3)])
    directions = (corners - position) @ turn
    pixels, _ = camera_pixels(directions)
    distances = np.linalg.norm(directions, axis=1)
    clear = (-directions[:, 2] / distances > np.cos(_RIM - 0.08)) & (distances < 250)
    picked = np.floor(pixels + np.random.default_rng(2).uniform(-1.2, 1.2, pixels.shape))
    table = np.hstack([corners, picked])[clear & ((pixels > 6) & (pixels + 6 < CAMERA)).all(axis=1)]
    np.savetxt(folder / "lens.csv", table, "%g", ",", header="x,y,z,column,row", comments="")
