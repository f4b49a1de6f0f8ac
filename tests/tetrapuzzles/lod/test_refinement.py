import numpy as np
import pytest

import display
from tests.measures import cracks
from tetrapuzzles.lod.refinement import UNLIMITED, Load, Refinement

ANYTHING = Load(UNLIMITED, UNLIMITED)


@pytest.fixture
def sizes(shell):
    return shell.tables.nodes["triangles"].astype(np.int64) * 22


@pytest.fixture
def refinement(shell, sizes):
    return Refinement(shell, sizes)


@pytest.fixture
def everything(sizes):
    return np.ones(len(sizes), bool)


def random_pose(model, profile, random):
    zoom, rotate = 2 ** random.uniform(-3, 2.5), random.uniform(-180, 180, 3)
    return display.fit(model, profile, rotate=rotate, zoom=zoom, focus=random.uniform(-2, 2))


def aim_at_full_resolution(refinement, model):
    profile = display.load_profile("portrait")
    refinement.aim(display.fit(model, profile), profile.resolution, 0, False)


@pytest.mark.parametrize("name", display.profile_names()[::3])
def test_at_rest_the_cut_is_selects_wherever_it_came_from(shell, refinement, everything, name):
    profile, random, sizes = display.load_profile(name), np.random.default_rng(1), set()
    for _ in range(25):
        pose, cull = random_pose(shell, profile, random), bool(random.integers(2))
        tolerance = random.choice([0, 1, 3, 8, 20])
        refinement.aim(pose, profile.resolution, tolerance, cull, True)
        refinement.advance(everything, Load(int(random.integers(1e5)), UNLIMITED), seconds=0)
        assert refinement.advance(everything, ANYTHING)
        wanted = display.select(shell, profile, pose, tolerance=tolerance, cull=cull)
        assert refinement.cut.nodes.tolist() == sorted(wanted.nodes)
        assert refinement.residual_error == 0
        sizes.add(wanted.triangles)
    assert len(sizes) > 4


def test_every_frame_conforms_keeps_its_budget_and_needs_no_missing_patch(shell, refinement, sizes):
    profile, random = display.load_profile("holovizio"), np.random.default_rng(2)
    resident, cuts = np.arange(len(sizes)) < 6, set()
    coarsest = Load(shell.info()["coarsest_triangles"], int(sizes[:6].sum()))
    for frame in range(90):
        if frame % 9 == 0:
            refinement.aim(random_pose(shell, profile, random), profile.resolution, 3, False)
        budget = Load(*(int(least * random.uniform(1, 16)) for least in coarsest))
        refinement.advance(resident, budget, seconds=0)
        assert resident[refinement.required_nodes].all()
        assert set(refinement.cut.nodes) <= set(refinement.required_nodes)
        assert refinement.cut.triangles <= budget.triangles
        assert sizes[refinement.required_nodes].sum() <= budget.bytes
        if (name := refinement.cut.nodes.tobytes()) not in cuts:
            cuts.add(name)
            assert cracks(refinement.cut) == 0
        resident &= random.random(len(sizes)) < 0.98
        prefetch_nodes = refinement.prefetch_nodes(budget)
        resident[prefetch_nodes[random.random(len(prefetch_nodes)) < 0.9]] = resident[
            refinement.required_nodes
        ] = True
    assert len(cuts) > 15


def test_work_stops_when_time_is_up_and_goes_on_later(shell, refinement, everything):
    aim_at_full_resolution(refinement, shell)
    counts, prepared = [], []
    while not refinement.advance(everything, ANYTHING, 0, prepared.extend):
        counts.append(len(refinement.required_nodes))
    assert len(counts) > 2
    assert counts == sorted(set(counts))
    assert refinement.cut.triangles == shell.triangles
    assert set(refinement.cut.nodes) <= set(prepared)


def test_one_round_of_prefetching_is_enough_to_get_there(shell, refinement, sizes):
    aim_at_full_resolution(refinement, shell)
    resident = np.arange(len(sizes)) < 6
    assert not refinement.advance(resident, ANYTHING)
    resident[refinement.prefetch_nodes(ANYTHING)] = True
    assert refinement.advance(resident, ANYTHING)
    assert refinement.cut.triangles == shell.triangles


def test_a_full_budget_goes_where_it_is_needed_now(shell, refinement, everything):
    profile, budget = display.load_profile("portrait"), Load(40_000, UNLIMITED)
    for focus in (1, -1):
        pose = display.fit(shell, profile, rotate=(0, 90, 0), zoom=2, focus=focus)
        refinement.aim(pose, profile.resolution, 0.1, False, True)
        refinement.advance(everything, budget)
    reached = refinement.residual_error
    within = display.select(shell, profile, pose, tolerance=reached * 1.001, cull=False)
    better = display.select(shell, profile, pose, tolerance=reached / 1.11, cull=False)
    assert within.triangles <= refinement.cut.triangles <= budget.triangles < better.triangles


@pytest.mark.parametrize("seed", range(5))
def test_hidden_diamonds_are_not_refined_and_the_rest_is_selects(
    shell, refinement, everything, seed
):
    profile, random = display.load_profile("portrait"), np.random.default_rng(seed)
    pose, (nodes, diamonds) = display.fit(shell, profile), shell.tables
    along = nodes["branch"][:, :3] @ random.normal(size=3)
    is_beyond = along > np.quantile(along, 0.3)
    hidden = np.setdiff1d(np.arange(len(diamonds)), nodes["diamond"][~is_beyond])
    refinement.hide(hidden[:0], hidden)
    refinement.aim(pose, profile.resolution, 0.2, False, True)
    assert refinement.advance(everything, ANYTHING)
    wanted, cut = display.select(shell, profile, pose, tolerance=0.2, cull=False), refinement.cut
    assert cracks(cut) == refinement.residual_error == 0
    assert cut.triangles < 0.99 * wanted.triangles
    too_coarse = np.setdiff1d(cut.nodes, wanted.nodes)
    assert np.isin(nodes["diamond"][too_coarse], hidden).all()
