"""Meshes that are hard to partition or to simplify. Each function gives positions and triangles."""

import numpy as np

TETRAHEDRON = np.array([[0, 2, 1], [0, 1, 3], [0, 3, 2], [1, 2, 3]])


def grid_faces(rows, columns, wrap=False):
    i, j = np.meshgrid(np.arange(rows - (not wrap)), np.arange(columns - (not wrap)), indexing="ij")
    below, right = (i + 1) % rows * columns, (j + 1) % columns
    a, b, c, d = i * columns + j, i * columns + right, below + right, below + j
    return np.stack([a, c, b, a, d, c], -1).reshape(-1, 3)


def torus(rows=300, columns=120, thickness=0.35):
    u, v = np.meshgrid(*(np.arange(n) * 2 * np.pi / n for n in (rows, columns)), indexing="ij")
    reach = 1 + thickness * np.cos(v)
    positions = np.stack([reach * np.cos(u), reach * np.sin(u), thickness * np.sin(v)], -1)
    return positions.reshape(-1, 3), grid_faces(rows, columns, wrap=True)


def sheet(side=200, wave=0.05):
    x, y = np.meshgrid(*[np.linspace(-1, 1, side)] * 2, indexing="ij")
    positions = np.stack([x, y, wave * np.sin(9 * x) * np.cos(7 * y)], -1)
    return positions.reshape(-1, 3), grid_faces(side, side)


def combine(*meshes):
    bases = np.cumsum([0] + [len(positions) for positions, _ in meshes])
    triangles = [faces + base for (_, faces), base in zip(meshes, bases, strict=False)]
    return np.concatenate([positions for positions, _ in meshes]), np.concatenate(triangles)


def gravel(pieces=30_000, size=0.004):
    """Separate closed tetrahedra, filling a cube."""
    rng = np.random.default_rng(1)
    positions = rng.random((pieces, 1, 3)) + size * np.eye(4, 3, -1)
    return positions.reshape(-1, 3), (TETRAHEDRON + 4 * np.arange(pieces)[:, None, None]).reshape(
        -1, 3
    )


def confetti(pieces=60_000, size=0.01):
    """Separate triangles, filling a cube."""
    rng = np.random.default_rng(2)
    positions = rng.random((pieces, 1, 3)) + size * rng.normal(size=(pieces, 3, 3))
    return positions.reshape(-1, 3), np.arange(3 * pieces).reshape(-1, 3)


def straw(pieces=40_000):
    """Separate triangles, each as long as the model."""
    return confetti(pieces, size=0.4)


def wire():
    return torus(12_000, 4, thickness=0.0005)


def onion(layers=24):
    return combine(*(torus(70, 30, 0.2 + 0.001 * layer) for layer in range(layers)))


def lace():
    """A sheet with thousands of holes."""
    positions, triangles = sheet(260)
    return positions, triangles[np.random.default_rng(3).random(len(triangles)) < 0.75]


def fan(blades=60_000):
    """A double cone, whose tips have very many triangles."""
    angle, rim = np.arange(blades) * 2 * np.pi / blades, np.arange(blades)
    positions = np.r_[np.c_[np.cos(angle), np.sin(angle), 0 * angle], [[0, 0, 0.5], [0, 0, -0.5]]]
    after = (rim + 1) % blades
    return positions, np.r_[
        np.c_[rim, after, 0 * rim + blades], np.c_[after, rim, 0 * rim + blades + 1]
    ]


def stack(copies=200_000):
    """One triangle, over and over."""
    return np.eye(3), np.tile([0, 1, 2], (copies, 1))


def statue_on_a_floor():
    floor = 30 * np.array([[-1, -1, 0], [1, -1, 0], [1, 1, 0], [-1, 1, 0]]) - [0, 0, 0.4]
    return combine(torus(), (floor, np.array([[0, 1, 2], [0, 2, 3]])))
