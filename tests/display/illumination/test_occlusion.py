"""Ambient occlusion, against occlusion rays and a formula."""

import numpy as np
import pytest

import tetrapuzzles
from display import fit
from display.core.lighting import OCCLUSION_BYTES
from display.illumination.occlusion import occlusion_of
from tests import shapes
from tests.display.illumination import rays
from tests.display.illumination.rays import MONO, QUILT, Hits, posed_at
from tests.display.kinds import optics


@pytest.mark.parametrize(("display", "scale"), [(MONO, 80), (QUILT, 30)], ids=["mono", "quilt"])
@pytest.mark.parametrize("half_side", [4, 60])
def test_a_ball_and_a_floor_of_two_triangles_occlude_each_other(
    build, backend, display, scale, half_side
):
    mesh, pose = rays.ball_above_floor(half_side), posed_at(scale)
    found, hits = rays.occlusion(build(mesh), display, pose, backend), Hits.of(mesh, pose, display)
    assert np.nanmean(np.abs(found - hits.occlusion())) < 0.04

    # A sphere of radius 1 at distance d hides cos(angle) / d² of the light.
    offsets = [0, 1.3, 0] - hits.points @ np.linalg.inv(pose[:3, :3]).T
    distances = np.linalg.norm(offsets, axis=1)
    expected = hits.picture(
        np.where((distances > 1.1) & (distances < 2), 1.3 / distances**3, np.nan)
    )
    assert np.nanmean(expected) > 0.2 and np.nanmean(np.abs(found - expected)) < 0.03


def test_a_vertex_has_the_same_occlusion_in_every_patch(shell):
    occlusion = occlusion_of(shell)
    nodes = tetrapuzzles.uniform_cut(shell).nodes
    vertices = np.vstack([occlusion.apply(shell.read_patch(node)).vertices for node in nodes])
    stored = np.column_stack([vertices[:, :4], vertices[:, 4] & 0xFFFF])
    assert len(np.unique(vertices, axis=0)) == len(np.unique(stored, axis=0)) < 0.95 * len(stored)
    assert len(np.unique(vertices.view(np.uint8)[:, OCCLUSION_BYTES])) > 200


def test_levels_of_detail_agree(shell):
    pose = fit(shell, MONO)
    fine, coarse = (rays.occlusion(shell, MONO, pose, "cpu", tolerance) for tolerance in (0, 3))
    assert 0 < np.nanmean(np.abs(fine - coarse)) < 0.03 and abs(np.nanmean(fine - coarse)) < 0.01


def test_a_box_has_flat_faces_that_do_not_shade_themselves(build, backend):
    mesh, pose = optics.box((-1, -1, -1), (1, 1, 1))[:2], posed_at(100, yaw=-30)
    hits = Hits.of(mesh, pose, MONO)
    found = rays.irradiance(
        build(mesh),
        MONO,
        pose,
        backend,
        key=0.7,
        fill=0,
        ambient=0.3,
        highlight=0,
        azimuth=20,
        elevation=30,
    )
    expected = hits.picture(0.3 + 0.7 * (hits.normals @ rays.towards(20, 30)).clip(0))
    assert np.nanquantile(np.abs(found - expected), 0.99) < 0.03


@pytest.mark.parametrize("mesh", [shapes.straw(2000), shapes.wire(), shapes.stack(1)])
def test_hard_meshes_gain_a_bounded_number_of_triangles(build, mesh):
    model = build(mesh)
    occlusion, nodes = occlusion_of(model), tetrapuzzles.uniform_cut(model).nodes
    added = sum(len(occlusion.apply(model.read_patch(node)).triangles) for node in nodes)
    assert model.triangles <= added < model.triangles + 500_000
