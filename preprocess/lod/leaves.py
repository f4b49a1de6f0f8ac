"""Building the leaf patches from the buckets, with points welded across the whole model.

A bucket sees only its own triangles, but a point that it shares needs the same normal in every
bucket, and boundary tokens. No task could hold all the points, so welding takes three rounds of
tasks, with a shuffle between them:

1. `send_open_fans`: each bucket finds the points whose triangle fans it cannot close. It sends
   their partial normals and residuals to the host: the bucket in whose space the point lies.
2. `join_open_fans`: all copies of a point meet at its host, which adds them up. It replies with the
   whole fan's normal, and with tokens that XOR to zero. The only copy of a point on the model's own
   border gets token 0, so it stays free.
3. `make_leaves`: each bucket applies the replies, and splits its mesh into leaf patches.

Points with closed fans, which are nearly all of them, never leave their bucket.
"""

from pathlib import Path

import numpy as np

from preprocess.mesh.boundaries import tokens_for_copies
from preprocess.mesh.fans import fan_residuals, join_fans, store_normals, sum_normals
from preprocess.mesh.welding import first_equal, weld
from preprocess.partition.buckets import VERTEX, read_bucket
from preprocess.partition.plan import Plan
from preprocess.runtime.scratch import map_stage
from preprocess.runtime.shuffle import Channel, starts_of
from tetrapuzzles.common.arrays import Array

from .packs import Assignment, WeldedMesh, write_pack

_QUERY = np.dtype([("vertex", VERTEX), ("point", "u4"), ("normal", "f8", 3), ("gap", "i8")])
_REPLY = np.dtype([("point", "u4"), ("normal", "f4", 3), ("token", "i8")])
FAN_QUERIES = Channel("questions", (_QUERY,))
FAN_REPLIES = Channel("answers", (_REPLY,))


def send_open_fans(scratch: Path, bucket: int, triangles: Array) -> Array:
    """Send a bucket's open fans to their hosts, and return the block records.

    `triangles` has the bucket's TRIANGLES block records.
    """
    patch, _ = read_bucket(scratch, triangles, tables=2)
    vertex_remap = first_equal(patch.vertices, False)
    residuals = fan_residuals(patch, vertex_remap)
    normals, points = sum_normals(patch, vertex_remap, residuals != 0), np.flatnonzero(residuals)
    plan = map_stage(scratch, "plan", Plan)
    hosts = plan.bucket_of(plan.locate(patch.vertices[points, :3].astype(float)))
    points = points[np.argsort(hosts, kind="stable")]
    queries = np.empty(len(points), _QUERY)
    queries["vertex"], queries["point"] = patch.vertices[points], points
    queries["normal"], queries["gap"] = normals[points], residuals[points]
    receivers, counts = np.unique(hosts, return_counts=True)
    return FAN_QUERIES.send(scratch, bucket, receivers, (queries, starts_of(counts)))


def join_open_fans(scratch: Path, host: int, blocks: Array) -> tuple[Array, bool]:
    """Reply to the queries in `blocks`, which were sent to `host` and the buckets just after it.

    Returns the block records of the replies, and whether every joined fan is closed.
    """
    blocks = blocks[np.argsort(blocks["sender"], kind="stable")]
    (queries,) = FAN_QUERIES.receive(scratch, blocks)
    vertex_remap = first_equal(queries["vertex"].copy(), False)
    normals, residuals = queries["normal"].copy(), queries["gap"].copy()
    join_fans(vertex_remap, normals, residuals)
    replies = np.empty(len(queries), _REPLY)
    replies["point"], replies["normal"] = queries["point"], normals
    replies["token"] = tokens_for_copies(vertex_remap, -2 - host)
    senders, firsts = np.unique(blocks["sender"], return_index=True)
    starts = starts_of(blocks["rows"][:, 0])[np.append(firsts, -1)]
    return FAN_REPLIES.send(scratch, host, senders, (replies, starts)), not residuals.any()


def make_leaves(scratch: Path, nodes: Array, triangles: Array, reply_blocks: Array) -> Array:
    """Build and encode the patches of one bucket's leaves, and return their BUILT_NODE records.

    `triangles` and `reply_blocks` are the bucket's block records on TRIANGLES and FAN_REPLIES.
    """
    mesh, labels, _ = weld_bucket(scratch, triangles, reply_blocks)
    fallback_labels = np.zeros(len(mesh.tokens), np.uint32)
    return write_pack(scratch, mesh, Assignment(nodes, labels, fallback_labels), 0)


def weld_bucket(
    scratch: Path, triangles: Array, reply_blocks: Array
) -> tuple[WeldedMesh, Array, Array]:
    """Return a bucket's welded mesh, and each triangle's uint32 leaf and its attributes, if any."""
    patch, (leaves, attributes) = read_bucket(scratch, triangles)
    (replies,) = FAN_REPLIES.receive(scratch, reply_blocks)
    vertex_remap = first_equal(patch.vertices, False)
    normals = sum_normals(patch, vertex_remap, np.ones(len(vertex_remap), bool))
    tokens = np.zeros(len(vertex_remap), np.int64)
    normals[replies["point"]], tokens[replies["point"]] = replies["normal"], replies["token"]
    store_normals(patch.vertices, vertex_remap, normals)
    del normals
    weld(patch, vertex_remap)
    return WeldedMesh(patch, vertex_remap, tokens), leaves.astype(np.uint32), attributes
