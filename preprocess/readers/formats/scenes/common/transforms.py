"""Affine transforms in double precision, as matrices that multiply column vectors."""

import math

import numpy as np

from tetrapuzzles.common.arrays import Array


def compose(translations: Array, rotations: Array, scales: Array) -> Array:
    """Return (n, 4, 4) matrices that scale, rotate by (x, y, z, w) quaternions, and translate."""
    rotations = rotations / np.maximum(np.linalg.norm(rotations, axis=1, keepdims=True), 1e-300)
    skew = np.cross(np.eye(3), rotations[:, None, :3])
    turned = np.eye(3) + 2 * rotations[:, 3, None, None] * skew + 2 * skew @ skew
    matrices = np.zeros((len(translations), 4, 4))
    matrices[:, :3, :3], matrices[:, :3, 3] = turned * scales[:, None], translations
    matrices[:, 3, 3] = 1
    return matrices


def normal_matrices(matrices: Array) -> Array:
    """Return the (n, 3, 3) inverse transposes, up to a positive factor, that transform normals."""
    rows = matrices[:, :3, :3]
    cofactors = np.cross(np.roll(rows, -1, axis=1), np.roll(rows, -2, axis=1))
    largest = np.abs(cofactors).max(axis=(1, 2))
    return cofactors * (np.sign(np.linalg.det(rows)) / largest)[:, None, None]


def uv_matrix(scale: Array, radians: float, offset: Array) -> Array:
    """Return the 3 x 3 matrix that scales texture coordinates, turns u towards v, and offsets."""
    cos, sin = math.cos(radians), math.sin(radians)
    (scale_u, scale_v), (offset_u, offset_v) = scale, offset
    return np.array(
        [
            [cos * scale_u, -sin * scale_v, offset_u],
            [sin * scale_u, cos * scale_v, offset_v],
            [0, 0, 1],
        ],
        np.float64,
    )


def translation(offset: Array) -> Array:
    matrix = np.eye(4)
    matrix[:3, 3] = offset
    return matrix


def scaling(factors: Array) -> Array:
    x, y, z = factors
    return np.diag([x, y, z, 1.0])


def rotation(axis: Array, degrees: float) -> Array:
    """Return the 4 x 4 matrix of an anticlockwise rotation about an axis of any length."""
    half = math.radians(degrees) / 2
    quaternion = np.append(axis * math.sin(half), np.linalg.norm(axis) * math.cos(half))
    return compose(np.zeros((1, 3)), quaternion[None], np.ones((1, 3)))[0]
