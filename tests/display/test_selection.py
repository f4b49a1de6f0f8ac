"""`select`: its cuts are crack-free, faithful and lean, and culling changes no pixel."""

from pathlib import Path

import numpy as np
import pytest

import preprocess
import tetrapuzzles
from datasets.ply import write_mesh
from datasets.shell import write_shell
from display import Light, Renderer, fit, load_profile, save_pose, select
from tests import shapes
from tests.measures import (
    covered_psnr,
    cracks,
    fidelity_and_leanness,
    holovizio_voxel,
    portrait_voxel,
    posed,
    read_ply,
)

VOXELS = {"holovizio": holovizio_voxel, "portrait": portrait_voxel}


def random_pose(model, display, rng, zooms=(-2, 2)):
    pose = fit(model, display, rotate=rng.uniform(-180, 180, 3), zoom=2 ** rng.uniform(*zooms))
    pose[:3, 3] += rng.normal(size=3) * display.fit_volume.height / 3
    return pose


@pytest.mark.parametrize("seed", range(16))
def test_cuts_are_closed_in_any_pose(shell, seed):
    rng, display = (
        np.random.default_rng(seed),
        load_profile(["holovizio", "portrait", "go"][seed % 3]),
    )
    pose = random_pose(shell, display, rng)
    pose[:3, :3] *= rng.choice([1, 1, -1, 0.4], 3)  # Mirrored and squashed ones too.
    assert cracks(select(shell, display, pose, tolerance=2 ** rng.uniform(-1, 3), cull=False)) == 0


def test_the_voxel_sizes_are_the_papers():
    points = np.array([[0, 0, 0], [5, 9, 300], [0, 0, -300]])
    assert load_profile("holovizio").resolution.voxel_size(points) == pytest.approx(
        [1.17, 5.36, 5.36], abs=0.005
    )
    assert load_profile("portrait").resolution.voxel_size(points) == pytest.approx(
        portrait_voxel(points[:, 2])
    )


@pytest.mark.parametrize("seed", range(6))
def test_no_drawn_patch_is_coarser_than_the_voxels_at_its_vertices(shell, seed):
    rng, name = np.random.default_rng(seed), list(VOXELS)[seed % 2]
    pose = random_pose(shell, load_profile(name), rng)
    millimetres_per_step = np.linalg.norm(pose[0, :3]) * shell.grid.step
    for node in select(shell, load_profile(name), pose, tolerance=2, cull=False, lod="edges").nodes:
        z = posed(shell.grid.to_model(shell.read_patch(node).vertices[:, :3]), pose)[:, 2]
        assert shell.tables.nodes["error"][node] * millimetres_per_step <= 2 * VOXELS[name](z).min()


@pytest.mark.parametrize(
    "scan", ["smk_kaaper", "stanford_dragon", "meshlab_range_map", "smithsonian_coral"]
)
def test_cuts_of_real_scans_are_faithful_and_lean(shared, tmp_path, scan):
    source = shared / "models" / f"{scan}.ply"
    original = read_ply(source)
    with tetrapuzzles.open(preprocess.build(source, tmp_path / "a.tpz").output) as model:
        for name, zoom, offset in [
            ("holovizio", 1, 0.4),
            ("holovizio", 0.5, 0),
            ("portrait", 1, -0.6),
            ("portrait", 0.5, 0),
        ]:
            display = load_profile(name)
            pose = fit(model, display, zoom=zoom)
            pose[2, 3] += offset * np.linalg.norm(pose[0, :3]) * np.ptp(model.bbox, axis=0).max()
            cut = select(model, display, pose, cull=False)
            faithful, size = fidelity_and_leanness(original, cut, pose, VOXELS[name])
            assert faithful >= 0.99
            assert size <= 8  # A rough surface gets more triangles than the paper's rule gives.
            papers = select(model, display, pose, cull=False, lod="edges")
            assert size * papers.triangles / cut.triangles <= 4

        portrait = load_profile("portrait").replace(tiles=(3, 1), size=(1260, 560), cone=1.7)
        pose = fit(model, portrait, up="auto", focus="auto")
        cuts = [select(model, portrait, pose, **how) for how in ({}, {"tolerance": 0})]
        for light in (Light(), Light(shadows=0, occlusion=0)):
            with Renderer(portrait, backend="cpu", light=light) as renderer:
                assert covered_psnr(*(renderer.render(cut, pose, alpha=True) for cut in cuts)) >= 38


def test_a_large_model_is_faithful_and_lean_on_its_last_steps(tmp_path):
    original = read_ply(write_shell(tmp_path / "a.ply", 2.1e6))
    with tetrapuzzles.open(preprocess.build(tmp_path / "a.ply").output) as model:
        assert model.triangles > 2_000_000
        display, fractions = load_profile("holovizio"), []
        for zoom in (0.4, 0.9, 1.3):
            pose = fit(model, display, zoom=zoom)
            cut = select(model, display, pose, cull=False, lod="edges")
            faithful, size = fidelity_and_leanness(original, cut, pose, VOXELS["holovizio"])
            assert faithful >= 0.99
            assert size <= 4
            fractions.append(cut.triangles / model.triangles)
        assert fractions[0] < 0.3 < 0.6 < fractions[-1]


@pytest.mark.parametrize("seed", range(8))
def test_culling_changes_no_pixel(shell, seed):
    wall = load_profile("holovizio").replace(projectors=4, spacing=500, size=(128, 96), pixel=9.36)
    display = [wall, load_profile("portrait").replace(tiles=(3, 1), size=(300, 130))][seed % 2]
    pose = random_pose(shell, display, np.random.default_rng(seed), zooms=(1.5, 3))
    culled, whole = (select(shell, display, pose, tolerance=0, cull=cull) for cull in (True, False))
    assert culled.triangles < whole.triangles == shell.triangles
    with Renderer(display, backend="cpu", light=Light(shadows=0)) as renderer:
        assert np.array_equal(renderer.render(culled, pose), renderer.render(whole, pose))
        renderer.light = Light()  # The shadow map is cropped to the cut, and so rounds otherwise.
        apart = renderer.render(culled, pose).astype(int) - renderer.render(whole, pose)
        assert np.abs(apart).max() <= 1


def test_what_is_far_outside_or_tiny_is_not_drawn(shell):
    display = load_profile("holovizio")
    aside = fit(shell, display)
    aside[1, 3] += 3000
    assert select(shell, display, aside).triangles == 0
    assert select(shell, display, fit(shell, display, zoom=1e-5)).triangles == 0


def test_long_edges_of_the_input_force_no_detail(tmp_path):
    display, sizes = load_profile("portrait"), []
    for shape in (shapes.torus, shapes.statue_on_a_floor):
        with tetrapuzzles.open(
            preprocess.build(write_mesh(tmp_path / "a.ply", *shape())).output
        ) as model:
            sizes.append(select(model, display, np.diag([3, 3, 3, 1])).triangles)
    assert sizes[1] < 2 * sizes[0] < 36_000


def test_appearance_saves_triangles_only_where_a_surface_is_smooth_and_even(build, run, tmp_path):
    positions, triangles = shapes.torus(500, 200)
    rng, display = np.random.default_rng(0), load_profile("portrait")
    meshes = {
        "even": (positions, triangles),
        "speckled": (positions, triangles, rng.integers(256, size=positions.shape, dtype=np.uint8)),
        "rough": (positions + rng.normal(size=positions.shape) * 0.008, triangles),
    }
    ratios = {}
    for name, mesh in meshes.items():
        model = build(mesh)
        pose = fit(model, display, zoom=0.35)
        new, papers = (select(model, display, pose, lod=lod) for lod in ("appearance", "edges"))
        assert cracks(new) == 0
        ratios[name] = new.triangles / papers.triangles
    assert ratios["even"] < 0.6
    assert ratios["speckled"] > 1
    assert ratios["rough"] > 1.5 * ratios["even"]
    save_pose(pose, tmp_path / "pose.json")
    options = "--display", "portrait", "--pose", tmp_path / "pose.json", "--lod", "edges"
    run("extract", model.path, "-o", tmp_path / "cut.ply", *options)
    assert len(read_ply(tmp_path / "cut.ply")[1]) == papers.triangles


def test_a_version_1_model_keeps_the_papers_rule():
    path, display = Path(__file__).parents[1] / "tetrapuzzles/data/version1.tpz", load_profile("go")
    with tetrapuzzles.open(path) as model:
        pose, sizes = fit(model, display), set()
        for tolerance in np.geomspace(1, 300, 30):
            new, papers = (
                select(model, display, pose, tolerance=tolerance, lod=lod)
                for lod in ("appearance", "edges")
            )
            assert np.array_equal(new.nodes, papers.nodes)
            sizes.add(new.triangles)
        with pytest.raises(tetrapuzzles.TetraPuzzlesError, match="Give appearance or edges"):
            select(model, display, pose, lod="paper")
    assert len(sizes) > 1
