"""Patches encoded by Python and decoded by JavaScript, against the .tpz file's own."""

import io
import json
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import tetrapuzzles
import viewer
from tests.viewer.web.model.loader import arrays_of, everything, matching_corners
from tetrapuzzles.geometry.patch import Patch
from tetrapuzzles.lod.cut import uniform_cut
from viewer.web.encoding.patches import Quanta, encode_patch

MODELS = Path(__file__).parents[3] / "tetrapuzzles" / "data"
STORED_SITE = Path(__file__).with_name("version_1")

DECODE = """(patches) => patches.map((patch) =>
    decodePatch({ ...patch, bytes: Uint8Array.from(patch.bytes) }))"""
SETTLE = "async (url, aim) => (await (await visit(url)).framesUntil('settled', aim)).patches"


def random_patch(random):
    """Return a grid with holes, flipped, repeated and degenerate triangles, and wild vertices."""
    side, size = random.integers(2, 14), 2 ** random.integers(2, 31)
    a = (np.arange(side - 1)[:, None] * side + np.arange(side - 1)).ravel()
    triangles = np.concatenate([a[:, None] + [0, 1, side], a[:, None] + [side, 1, side + 1]])
    damage = random.choice([0, 0.1, 0.6])
    flipped = random.random(len(triangles)) < damage
    triangles[flipped] = triangles[flipped, ::-1]
    extra = random.integers(side**2, size=(int(damage * side**2), 3))
    triangles = np.concatenate([triangles, extra, triangles[: len(extra)]])
    triangles = random.permutation(triangles)[: max(int(len(triangles) * (1 - damage)), 1)]
    used, triangles = np.unique(triangles, return_inverse=True)
    points = np.column_stack([used // side, used % side, 0 * used]) * (size // side)
    is_wild = random.random(len(used)) < damage
    points[is_wild] = random.integers(size, size=(is_wild.sum(), 3))
    colours = random.integers(1 << 24, size=len(used)) * random.integers(2)
    normals = random.integers(255, size=(len(used), 2)) @ [1, 256]
    vertices = np.column_stack([points, colours, normals]).astype(np.int32)
    return Patch(vertices, triangles.reshape(-1, 3).astype(np.uint32))


def test_any_triangles_come_back_exactly_with_steps_of_one(node):
    random = np.random.default_rng(5)
    patches = [random_patch(random) for _ in range(300)]
    encoded = [
        {"bytes": list(encode_patch(patch, Quanta(1, 1, 1))), "quanta": [1, 1, 1]}
        | {"vertices": len(patch.vertices), "triangles": len(patch.triangles)}
        for patch in patches
    ]
    for patch, decoded in zip(patches, node(DECODE, encoded), strict=True):
        vertices, triangles = arrays_of(decoded)
        expected = patch.vertices[matching_corners(*patch)]
        np.testing.assert_array_equal(vertices[matching_corners(vertices, triangles)], expected)


def paired_corners(original, decoded, quantum):
    """Return the indices of the corners in a .tpz patch, and of the same ones in a decoded patch.

    Triangles that rounding has collapsed, or made to coincide, cannot be told apart and are left
    out.
    """
    vertices, triangles = arrays_of(decoded)
    rounded = np.rint(original.vertices[:, :3] / quantum) * quantum
    theirs = matching_corners(rounded, original.triangles)
    ours = matching_corners(vertices[:, :3], triangles)
    corners = rounded[theirs]
    np.testing.assert_array_equal(vertices[ours, :3], corners)
    repeats = (corners[1:] == corners[:-1]).all(axis=(1, 2))
    collapsed = (corners == np.roll(corners, 1, axis=1)).all(axis=2).any(axis=1)
    is_clear = ~(collapsed | np.append(repeats, False) | np.append(False, repeats))
    return theirs[is_clear], ours[is_clear]


def assert_within_precision(model, patches, quantum):
    for patch in patches:
        original = model.read_patch(patch["node"])
        theirs, ours = paired_corners(original, patch, quantum)
        expected, found = original.vertices[theirs], arrays_of(patch)[0][ours]
        assert np.abs(expected[..., :3] - found[..., :3]).max() <= quantum / 2
        misses = np.abs(expected.view(np.uint8).astype(int) - found.view(np.uint8))
        assert misses[..., 16:].max() <= 1
        assert "texture" in patch or misses[..., 12:16].max() <= 2


def manifest_of(folder):
    return json.loads((folder / "model.json").read_text())


def test_a_vertex_has_the_same_bits_in_every_patch_of_a_cut(node, shell, shell_data, shell_url):
    quantum, edge = manifest_of(shell_data)["quantum"], np.ptp(shell.bulk, axis=0).max() / 50
    patches, copies = node(SETTLE, shell_url, everything(edge)), []
    assert_within_precision(shell, patches, quantum)
    for patch in patches:
        original = shell.read_patch(patch["node"])
        theirs, ours = paired_corners(original, patch, quantum)
        theirs, first = np.unique(theirs, return_index=True)
        copies.append(np.hstack([original.vertices[theirs], arrays_of(patch)[0][ours.flat[first]]]))
    rows = np.concatenate(copies)
    assert len(np.unique(rows, axis=0)) == len(np.unique(rows[:, :5], axis=0)) < len(rows) - 500


def test_the_default_precision_is_a_tenth_of_the_median_edge(shell, shell_data):
    positions, triangles, _ = uniform_cut(shell).mesh()
    edges = np.linalg.norm(positions[triangles] - positions[np.roll(triangles, 1, axis=1)], axis=2)
    precision = manifest_of(shell_data)["quantum"] * shell.grid.step
    assert precision == pytest.approx(np.median(edges) / 10, rel=0.05)


def assert_textures_match(model, patches, quantum):
    textured = [patch for patch in patches if "texture" in patch]
    assert textured
    for patch in textured:
        finest = np.searchsorted(model.texture_levels["node"], patch["node"])
        original, texture = model.read_drawable(len(model.tables.nodes) + finest), patch["texture"]
        theirs, ours = paired_corners(original, patch, quantum)
        uvs, charts = np.reshape(texture["uvs"], (-1, 2)), np.reshape(texture["charts"], (-1, 4))
        np.testing.assert_allclose(uvs[ours], original.uvs[theirs], atol=1 / 30)
        np.testing.assert_array_equal(charts[ours], original.charts[theirs])
        np.testing.assert_array_equal(arrays_of(patch)[0][ours, 3], original.vertices[theirs, 3])
        image = Image.open(io.BytesIO(bytes(texture["colours"]["file"]))).convert("RGB")
        np.testing.assert_array_equal(image, original.texels[..., None].view(np.uint8)[..., :3])


@pytest.mark.parametrize("version", [1, 2])
def test_both_versions_of_model_are_published(node, host, tmp_path, version):
    with tetrapuzzles.open(MODELS / f"version{version}.tpz") as model:
        viewer.publish(model, tmp_path)
        patches = node(SETTLE, host(tmp_path).url, everything())
        assert_within_precision(model, patches, manifest_of(tmp_path)["quantum"])


def test_a_stored_site_of_version_1_still_opens(node, host):
    """version_1/ holds the data of version2.tpz, as first published. Never write it anew."""
    patches, quantum = (
        node(SETTLE, host(STORED_SITE).url, everything()),
        manifest_of(STORED_SITE)["quantum"],
    )
    with tetrapuzzles.open(MODELS / "version2.tpz") as model:
        triangles = model.triangles - model.stray_triangles
        assert sum(len(patch["triangles"]) for patch in patches) == 3 * triangles
        assert_within_precision(model, patches, quantum)
        assert_textures_match(model, patches, quantum)


def test_the_encoder_still_writes_version_1(tmp_path):
    """A change of the bytes needs a new VERSION, or old and new files would mix in caches."""
    with tetrapuzzles.open(MODELS / "version2.tpz") as model:
        viewer.publish(
            model, tmp_path, precision=manifest_of(STORED_SITE)["quantum"] * model.grid.step
        )
    written, stored = (
        [path.read_bytes()[:-4] for path in sorted(site.glob("data-*/[pt]*"))]
        for site in (tmp_path, STORED_SITE)
    )
    assert written == stored
