"""Small models of the shapes whose placing matters: statues, ground and walls."""

import numpy as np

import preprocess
from datasets.ply import write_mesh
from tests.shapes import grid_faces, sheet


def built(path, mesh, **options):
    """Write a mesh as PLY with doubles, and return the path of its model."""
    return preprocess.build(write_mesh(path, *mesh, doubles=True), **options).output


def turned(profile):
    """Return the surface of revolution about z of (radius, height) pairs, facing outwards."""
    radii, heights = np.array(profile, float).T
    angles = np.arange(33) * 2 * np.pi / 32
    x, y = np.outer(radii, np.cos(angles)), np.outer(radii, np.sin(angles))
    positions = np.stack([x, y, heights[:, None] + 0 * x], -1).reshape(-1, 3)
    return positions, grid_faces(len(radii), 33)


def dome(closed=True):
    """Return a squat dome that stands along z, with a flat base or an open one."""
    angles = np.linspace(0, np.pi / 2, 12)
    return turned([(0, 0)] * closed + list(zip(np.cos(angles), np.sin(angles), strict=True)))


def spindle():
    """Return a tall figure along z that has no base."""
    return turned([(0.2 * np.sin(angle), -np.cos(angle)) for angle in np.linspace(0, np.pi, 24)])


def terrain():
    positions, triangles = sheet(40, wave=0.1)
    return 50 * positions, triangles


def with_axes(mesh, order, offset=(0, 0, 0)):
    """Return the mesh with its coordinates in another order, and then moved."""
    return mesh[0][:, ["xyz".index(axis) for axis in order]] + offset, mesh[1]
