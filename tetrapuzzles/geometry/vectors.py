"""Arithmetic on 3-tuples, which kernels keep in registers."""

import math

import numpy as np

from tetrapuzzles.common.arrays import Array, Vector
from tetrapuzzles.common.kernels import inline


@inline
def row(array: Array, index: int) -> Vector:
    """Return the first three columns of one row of `array`, as doubles."""
    return array[index, 0] * 1.0, array[index, 1] * 1.0, array[index, 2] * 1.0


@inline
def set_row(array: Array, index: int | np.uint32, v: Vector) -> None:
    array[index, 0], array[index, 1], array[index, 2] = v[0], v[1], v[2]


@inline
def add(a: Vector, b: Vector) -> Vector:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


@inline
def subtract(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inline
def scale(v: Vector, factor: float) -> Vector:
    return v[0] * factor, v[1] * factor, v[2] * factor


@inline
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inline
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inline
def length(v: Vector) -> float:
    return math.sqrt(dot(v, v))


@inline
def unit(v: Vector) -> Vector:
    """Return `v` scaled to length 1. A zero vector stays zero."""
    return scale(v, 1.0 / (length(v) + 1e-300))


@inline
def triangle_normal(a: Vector, b: Vector, c: Vector) -> Vector:
    """Return the triangle's normal, with a length of twice its area."""
    return cross(subtract(b, a), subtract(c, a))


@inline
def transform(matrix: Array, v: Vector) -> Vector:
    """Transform a point by a (3, 4) or (4, 4) affine matrix."""
    return (
        dot(row(matrix, 0), v) + matrix[0, 3],
        dot(row(matrix, 1), v) + matrix[1, 3],
        dot(row(matrix, 2), v) + matrix[2, 3],
    )
