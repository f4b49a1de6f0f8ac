"""Testing the ring of triangles round a collapse, several at a time with SIMD instructions."""

from preprocess.mesh.fans import facing
from tetrapuzzles.common.arrays import Array, Vector
from tetrapuzzles.common.kernels import inline
from tetrapuzzles.geometry.vectors import add, cross, dot, row, scale, subtract

MAX_RING_SIZE = 64  # Points with more triangles than this wait for their neighbours to merge.
_MIN_COSINE = 0.3  # Of the angle by which a triangle's normal may rotate.

# The offsets in a ring's float64 array of the triangles' corners and new normals, which take
# three arrays each, and of their other results.
_LANES, _STRIDE = 8, MAX_RING_SIZE + 8
_MOVING, _NEXT, _PREVIOUS, _NORMAL = range(0, 12 * _STRIDE, 3 * _STRIDE)
_VOLUME, _IS_VALID, RING_FLOATS = range(12 * _STRIDE, 15 * _STRIDE, _STRIDE)


@inline
def _get(ring: Array, at: int) -> Vector:
    return ring[at], ring[at + _STRIDE], ring[at + 2 * _STRIDE]


@inline
def _put(ring: Array, at: int, vector: Vector) -> None:
    ring[at], ring[at + _STRIDE], ring[at + 2 * _STRIDE] = vector


@inline
def load_ring(positions: Array, survivors: Array, count: int, ring: Array) -> None:
    """Copy the corners of `count` triangles into `ring`."""
    for k in range(count):
        _put(ring, _MOVING + k, row(positions, survivors[k, 0]))
        _put(ring, _NEXT + k, row(positions, survivors[k, 1]))
        _put(ring, _PREVIOUS + k, row(positions, survivors[k, 2]))


@inline
def evaluate_move(ring: Array, count: int, target: Vector) -> tuple[bool, Vector, float]:
    """Evaluate moving the first corners of the `count` triangles in `ring` to `target`.

    Returns whether none of them folds over, their summed normal afterwards, and six times the
    volume that would be lost.
    """
    for first in range(0, count, _LANES):
        own = ring[first:]
        for k in range(_LANES):
            corner, one = _get(own, _MOVING + k), _get(own, _NEXT + k)
            rim = subtract(_get(own, _PREVIOUS + k), one)
            before, after = cross(rim, subtract(corner, one)), cross(rim, subtract(target, one))
            agreement, sizes = dot(before, after), dot(before, before) * dot(after, after)
            own[_IS_VALID + k] = agreement * abs(agreement) >= _MIN_COSINE * _MIN_COSINE * sizes
            own[_VOLUME + k] = dot(after, subtract(corner, target))
            _put(own, _NORMAL + k, after)
    is_valid, normal, volume = True, (0.0, 0.0, 0.0), 0.0
    for k in range(count):
        after = _get(ring, _NORMAL + k)
        sign = facing(normal, after)
        normal, volume = add(normal, scale(after, sign)), volume + sign * ring[_VOLUME + k]
        is_valid &= ring[_IS_VALID + k] != 0
    return is_valid, normal, volume
