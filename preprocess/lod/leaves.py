"""From buckets of loose triangles to leaf patches, welded by position across the whole model.

Three rounds of tasks. Each bucket asks about the points whose fans it cannot close. The questions
about one point meet at the bucket in whose space it lies, which answers with the whole fan's normal
and with tokens. Then each bucket makes its leaves.
"""

from pathlib import Path

import numpy as np

from preprocess.mesh.boundaries import tokens_for_copies
from preprocess.mesh.fans import find_gaps, join_fans, store_normals, sum_normals
from preprocess.mesh.welding import first_equal, weld
from preprocess.partition.buckets import VERTEX, read_bucket
from preprocess.partition.plan import Plan
from preprocess.runtime.scratch import map_stage
from preprocess.runtime.shuffle import Channel, starts_of
from tetrapuzzles.common.arrays import Array

from .packs import Deal, Welded, write_pack

_QUESTION = np.dtype([("vertex", VERTEX), ("point", "u4"), ("normal", "f8", 3), ("gap", "i8")])
_ANSWER = np.dtype([("point", "u4"), ("normal", "f4", 3), ("token", "i8")])
QUESTIONS = Channel("questions", (_QUESTION,))
ANSWERS = Channel("answers", (_ANSWER,))


def ask_about_seams(scratch: Path, bucket: int, triangles: Array) -> Array:
    """Send a bucket's open fans to the buckets in which their points lie; return the receipts."""
    patch, _ = read_bucket(scratch, triangles)
    point_of = first_equal(patch.vertices, False)
    gaps = find_gaps(patch, point_of)
    normals, points = sum_normals(patch, point_of, gaps != 0), np.flatnonzero(gaps)
    plan = map_stage(scratch, "plan", Plan)
    hosts = plan.bucket_of(plan.locate(patch.vertices[points, :3].astype(float)))
    points = points[np.argsort(hosts, kind="stable")]
    questions = np.empty(len(points), _QUESTION)
    questions["vertex"], questions["point"] = patch.vertices[points], points
    questions["normal"], questions["gap"] = normals[points], gaps[points]
    receivers, counts = np.unique(hosts, return_counts=True)
    return QUESTIONS.send(scratch, bucket, receivers, (questions, starts_of(counts)))


def answer_about_seams(scratch: Path, host: int, receipts: Array) -> tuple[Array, bool]:
    """Answer the questions sent to `host` and some buckets after it: the receipts, and whether all
    the fans closed."""
    receipts = receipts[np.argsort(receipts["sender"], kind="stable")]
    (questions,) = QUESTIONS.receive(scratch, receipts)
    point_of = first_equal(questions["vertex"].copy(), False)
    normals, gaps = questions["normal"].copy(), questions["gap"].copy()
    join_fans(point_of, normals, gaps)
    answers = np.empty(len(questions), _ANSWER)
    answers["point"], answers["normal"] = questions["point"], normals
    answers["token"] = tokens_for_copies(point_of, -2 - host)
    askers, firsts = np.unique(receipts["sender"], return_index=True)
    starts = starts_of(receipts["rows"][:, 0])[np.append(firsts, -1)]
    return ANSWERS.send(scratch, host, askers, (answers, starts)), not gaps.any()


def make_leaves(scratch: Path, nodes: Array, triangles: Array, answer_receipts: Array) -> Array:
    """Encode one bucket's leaves, and return their BUILT records."""
    patch, leaves = read_bucket(scratch, triangles)
    (answers,) = ANSWERS.receive(scratch, answer_receipts)
    point_of = first_equal(patch.vertices, False)
    normals = sum_normals(patch, point_of, np.ones(len(point_of), bool))
    tokens = np.zeros(len(point_of), np.int64)
    normals[answers["point"]], tokens[answers["point"]] = answers["normal"], answers["token"]
    store_normals(patch.vertices, point_of, normals)
    del normals
    weld(patch, point_of)
    keepers = np.zeros(len(point_of), np.uint32)
    return write_pack(scratch, Welded(patch, point_of, tokens), Deal(nodes, leaves, keepers), 0)
