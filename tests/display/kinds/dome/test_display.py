import numpy as np
import pytest
from scipy import ndimage

import display
from display.core.tessellation import patch_bounds, tessellate_patches
from tests.display.kinds import optics
from tests.measures import open_edges
from tests.shapes import combine

SIZE = 400, 400


def master(**settings):
    return display.load_profile("dome").replace(size=SIZE, **settings)


@pytest.mark.parametrize("field_of_view", [120, 180, 250])
def test_the_master_is_the_ray_cast_fisheye(shell, backend, field_of_view):
    profile = master(field_of_view=field_of_view)
    pose = display.fit(shell, profile, zoom=2.2, rotate=(0, 0, 70))
    image = optics.draw(shell, profile, backend, pose, 1, samples=1)[0]
    rays, within = optics.fisheye_rays(SIZE, field_of_view)
    ideal, _ = optics.cast(optics.mesh_of(shell, profile, pose, 1), np.array([0, 0, 2500]), rays)
    assert (ideal.any(axis=-1) & within).mean() > 0.1
    assert optics.differs(image, ideal * within[..., None]).mean() < 0.003


@pytest.mark.parametrize("field_of_view", [180, 330])
@pytest.mark.parametrize("shading", ["unlit", "flat"])
def test_a_room_of_long_triangles_is_bent_without_cracks(build, backend, field_of_view, shading):
    """The eye is 6 cm above a floor 40 m wide, and a beam passes just over it."""
    mesh = optics.join(
        optics.box((-20_000, -60, -19_000), (21_000, 3000, 18_000)),
        optics.box((-19_000, 100, -150), (19_000, 160, -90)),
    )
    profile = master(field_of_view=field_of_view, eye=(0, 0, 0))
    options = {"samples": 1, "background": "ffffff", "shading": shading}
    image = optics.draw(build(mesh), profile, backend, **options)[0]
    rays, within = optics.fisheye_rays(SIZE, field_of_view)
    assert (image[ndimage.binary_erosion(within), 3] == 255).all() and not image[~within].any()
    if shading == "unlit":
        ideal, _ = optics.cast(mesh, np.zeros(3), rays)
        assert optics.differs(image, ideal)[within].mean() < 0.003
        assert optics.off_by_a_pixel(image, ideal)[ndimage.binary_erosion(within)].mean() < 1e-4


@pytest.mark.parametrize("most", [20_000, 2_000_000])
def test_divided_patches_still_meet_and_keep_to_a_budget(shell, monkeypatch, most):
    monkeypatch.setattr("display.core.tessellation._MAX_SPLITS", most)
    profile = master(field_of_view=300)
    pose = display.fit(shell, profile, zoom=4)
    cut = display.select(shell, profile, pose, tolerance=12, cull=False)
    with display.Renderer(profile, backend="cpu") as renderer:
        scene = renderer.scene(cut, pose)
    patches = [shell.read_patch(node) for node in cut.nodes]
    bounds = np.array([patch_bounds(*patch) for patch in patches])
    finer = dict(tessellate_patches(scene, profile.projection, bounds, patches.__getitem__))
    vertices, triangles = combine(*[finer.get(k, patch) for k, patch in enumerate(patches)])
    assert len(finer) > 1 and 1000 < len(triangles) - cut.triangles <= most
    assert len(open_edges(vertices[:, :3].astype(float), triangles)) == 0


def test_points_cover_a_dense_model_as_triangles_do(shell, backend):
    pose = display.fit(shell, master())
    solid, dotted = (
        optics.draw(shell, master(format=format, point_size=2), backend, pose, samples=1)[0]
        for format in ("triangles", "points")
    )
    covered = solid[..., 3] > 0
    assert dotted[covered, 3].mean() > 0.99 * 255
    assert not dotted[~ndimage.binary_dilation(covered, np.ones((5, 5)))].any()
    assert np.median(np.abs(dotted[covered].astype(int) - solid[covered])) < 8


def test_a_tilt_of_90_puts_the_zenith_in_the_middle_and_the_front_at_the_bottom(build, backend):
    places = np.array([[0, 3000, 0], [0, 3000, -3000], [3000, 3000, 0]], float)
    model = build(optics.beads(places, np.full(3, 90)))
    image = optics.draw(model, master(tilt=90, eye=(0, 0, 0)), backend)[0]
    found = optics.centroids(image[..., 0])
    assert len(found) == 3
    assert optics.misses(found, np.array([[200, 200], [200, 300], [300, 200]])).max() < 0.3


@pytest.mark.parametrize("settings", [{}, {"tilt": 60}, {"field_of_view": 40}])
def test_a_fitted_model_is_wholly_in_view(shell, settings):
    profile = master(**settings)
    covered = optics.draw(shell, profile, "cpu", display.fit(shell, profile), 1)[0, ..., 3] > 0
    inner = ndimage.binary_erosion(optics.fisheye_rays(SIZE, 180)[1], iterations=2)
    assert covered.mean() > 0.03 and not covered[~inner].any()


def test_only_what_lies_between_near_and_far_is_drawn(build, backend):
    rays = np.array([[-1, 0, -1], [0, 1, -1], [0, -1, -1], [1, 0, -1]]) / np.sqrt(2)
    distances = np.array([90, 110, 4500, 5500])
    model = build(optics.beads(rays * distances[:, None], 0.03 * distances))
    image = optics.draw(model, master(eye=(0, 0, 0), near=100, far=5000), backend)[0]
    assert optics.centroids(image[..., 0]) == pytest.approx(
        np.array([[200, 100], [200, 300]]), abs=0.3
    )


@pytest.mark.parametrize("field_of_view", [60, 180, 200, 340])
def test_the_working_volume_holds_the_field_of_view_and_not_the_opposite(field_of_view):
    volume = master(field_of_view=field_of_view, eye=(0, 0, 0)).resolution.volume
    rays, within = optics.fisheye_rays(SIZE, field_of_view)
    points = np.vstack([rays[within], [0, 0, 1]])
    inside = np.any([(points @ p[:, :3].T + p[:, 3] >= -1e-9).all(axis=1) for p in volume], axis=0)
    assert inside[:-1].all() and not inside[-1]
