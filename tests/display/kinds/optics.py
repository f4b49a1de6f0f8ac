"""Scenes, ray casts and measurements of pictures, which share no code with the product."""

import numpy as np
from scipy import ndimage

import display
from tests.measures import posed, ray_scene
from tetrapuzzles.lod.cut import Mesh

AS_IT_IS = np.eye(4)


def draw(model, profile, backend, pose=AS_IT_IS, tolerance=0, **options):
    """The display's images, unlit unless told otherwise, with coverage in the fourth channel."""
    cut = display.select(model, profile, pose, tolerance=tolerance)
    with display.Renderer(profile, backend=backend, **{"shading": "unlit"} | options) as renderer:
        return renderer.render(cut, pose, alpha=True)


def mesh_of(model, profile, pose, tolerance=0):
    """The cut that `draw` draws, but not culled, in display space."""
    mesh = display.select(model, profile, pose, tolerance=tolerance, cull=False).mesh()
    return mesh._replace(positions=posed(mesh.positions, pose))


def quads(corners, colours=255):
    """A mesh of (n, 4, 3) corners."""
    corners = np.array(corners, float)
    triangles = 4 * np.arange(len(corners))[:, None, None] + [[0, 1, 2], [0, 2, 3]]
    colours = np.broadcast_to(colours, corners.shape).reshape(-1, 3).astype(np.uint8)
    return Mesh(corners.reshape(-1, 3), triangles.reshape(-1, 3), colours)


def markers(centres, half_sides, colours=255):
    """Diamonds that face the audience. Their slanted sides cross the samples evenly."""
    corners = np.array([[1, 0.2, 0], [-0.2, 1, 0], [-1, -0.2, 0], [0.2, -1, 0]])
    return quads(np.array(centres)[:, None] + np.multiply.outer(half_sides, corners), colours)


def beads(centres, radii):
    """Small white octahedra."""
    corners = np.vstack([np.eye(3), -np.eye(3)])
    faces = np.array([[x, y, z] for x in (0, 3) for y in (1, 4) for z in (2, 5)])
    positions = (centres[:, None] + np.multiply.outer(radii, corners)).reshape(-1, 3)
    triangles = (6 * np.arange(len(centres))[:, None, None] + faces).reshape(-1, 3)
    return Mesh(positions, triangles, np.full(positions.shape, 255, np.uint8))


def box(low, high):
    """Twelve triangles, with a colour for each corner."""
    sides = np.indices((2, 2, 2)).reshape(3, -1).T
    faces = np.array(
        [[0, 1, 3, 2], [4, 6, 7, 5], [0, 4, 5, 1], [2, 3, 7, 6], [0, 2, 6, 4], [1, 5, 7, 3]]
    )
    triangles = faces[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)
    return Mesh(
        np.where(sides, high, low).astype(float), triangles, (40 + 200 * sides).astype("u1")
    )


def join(*meshes):
    bases = np.cumsum([0] + [len(mesh.positions) for mesh in meshes])
    triangles = [mesh.triangles + base for mesh, base in zip(meshes, bases, strict=False)]
    positions, _, colours = zip(*meshes, strict=True)
    return Mesh(np.vstack(positions), np.vstack(triangles), np.vstack(colours))


def cast(mesh, origins, directions):
    """The colour and the point at which each ray first meets a mesh; black and NaN if it misses."""
    rays = np.concatenate(np.broadcast_arrays(origins, directions), axis=-1).astype("f4")
    hits = {name: one.numpy() for name, one in ray_scene(*mesh[:2]).cast_rays(rays).items()}
    hit, uv = np.isfinite(hits["t_hit"]), hits["primitive_uvs"]
    shares = np.concatenate([1 - uv.sum(axis=-1, keepdims=True), uv], axis=-1) * hit[..., None]
    corners = mesh.triangles[np.where(hit, hits["primitive_ids"], 0)]
    colours = np.einsum("...k,...kc->...c", shares, mesh.colours[corners].astype("f4"))
    return colours, origins + np.where(hit, hits["t_hit"], np.nan)[..., None] * directions


def pixel_centres(size, split=1):
    """(height, width, 2) columns and rows, of each pixel or of its parts."""
    return np.stack(np.meshgrid(*((np.arange(n * split) + 0.5) / split for n in size)), axis=-1)


def on_screen(pixels, size, screen):
    """The points of a screen that an upright image fills."""
    places = (pixels / size - 0.5) * screen * [1, -1]
    return np.concatenate([places, 0 * places[..., :1]], axis=-1)


def centroids(picture):
    """(n, 2): the column and row of each bright spot."""
    labels, count = ndimage.label(ndimage.binary_dilation(picture > 0.1 * picture.max()))
    return np.array(ndimage.center_of_mass(picture, labels, range(1, count + 1)))[:, ::-1] + 0.5


def misses(found, expected):
    """How far each found point is from the nearest expected one."""
    return np.linalg.norm(found[:, None] - expected, axis=-1).min(axis=1)


def differs(picture, reference, levels=3):
    return (np.abs(picture[..., :3] - reference.astype(float)) > levels).any(axis=-1)


def off_by_a_pixel(picture, reference, levels=3):
    """Where a picture has a colour that the reference has nowhere within a pixel."""
    low = ndimage.minimum_filter(reference.astype(float), (3, 3, 1)) - levels
    high = ndimage.maximum_filter(reference.astype(float), (3, 3, 1)) + levels
    return ((picture[..., :3] < low) | (picture[..., :3] > high)).any(axis=-1)


def fisheye_rays(size, field_of_view):
    """A dome master's rays, about the axis -z, and whether each is within its circle."""
    x, y = np.moveaxis(pixel_centres(size) - np.divide(size, 2), -1, 0) / (min(size) / 2)
    angle, turn = np.hypot(x, y) * np.radians(field_of_view / 2), np.arctan2(-y, x)
    rays = [np.sin(angle) * np.cos(turn), np.sin(angle) * np.sin(turn), -np.cos(angle)]
    return np.stack(rays, axis=-1), np.hypot(x, y) <= 1


class Pinhole:
    """A real projector: where it stands, what it aims at, its roll and its lens."""

    def __init__(self, position, target, roll, degrees_wide, size):
        self.position, self.size = np.array(position, float), size
        ahead = np.subtract(target, position) / np.linalg.norm(np.subtract(target, position))
        right = np.cross(ahead, [np.sin(np.radians(roll)), np.cos(np.radians(roll)), 0])
        right /= np.linalg.norm(right)
        self.axes = np.array([right, np.cross(ahead, right), ahead])
        self.focal = size[0] / 2 / np.tan(np.radians(degrees_wide / 2))

    def rays(self, pixels):
        offsets = (pixels - np.divide(self.size, 2)) / self.focal
        return offsets @ self.axes[:2] + self.axes[2]

    def lands(self, pixels):
        """On the screen."""
        rays = self.rays(pixels)
        return self.position - rays * (self.position[2] / rays[..., 2:])

    def pixels(self, points):
        seen = (points - self.position) @ self.axes.T
        return self.focal * seen[..., :2] / seen[..., 2:] + np.divide(self.size, 2)

    def measured(self, shares=((0, 0), (1, 0), (1, 1), (0, 1))):
        """Its table in a profile."""
        pixels = np.multiply(shares, self.size)
        return {"points": np.hstack([pixels - 0.5, self.lands(pixels)[:, :2]]).tolist()}

    def throw(self, image, points, order=1):
        """The levels, of an image of one channel, that fall on points of the screen."""
        at = np.moveaxis(self.pixels(points) - 0.5, -1, 0)[::-1]
        return ndimage.map_coordinates(image.astype(float), at, order=order, mode="grid-constant")


def through_screen(points, eye):
    """Where the lines from an eye to these points cross the screen."""
    return eye + (points - eye) * eye[2] / (eye[2] - points[..., 2:])
