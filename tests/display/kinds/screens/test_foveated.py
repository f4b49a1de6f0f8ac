import numpy as np
import pytest
from scipy import ndimage

import display
from tests.display.kinds import optics
from tests.measures import areas
from tests.shapes import grid_faces
from tetrapuzzles.common.errors import UsageError

SIZE, SCREEN = (400, 300), (3000, 2300)
EYES = np.array([[-100, 0, 1500], [100, 0, 1500]])
PROJECTORS = (
    optics.Pinhole((-200, 300, -4000), (0, 0, 0), 1, 46, SIZE),
    optics.Pinhole((200, 300, -4000), (10, 0, 0), -2, 46, SIZE),
    optics.Pinhole((-300, -700, -1700), (-20, 10, 0), 184, 30, SIZE),
    optics.Pinhole((300, -700, -1700), (40, -10, 0), 172, 30, SIZE),
)
PROFILE = display.load_profile("foveated").replace(
    size=SIZE, eye_distance=200, projectors=[one.measured() for one in PROJECTORS], frame_mask=False
)


def in_foveal_volume(points):
    pixels = [
        inset.pixels(optics.through_screen(points, eye))
        for inset, eye in zip(PROJECTORS[2:], EYES, strict=True)
    ]
    return np.all([((at > 0) & (at < SIZE)).all(axis=-1) for at in pixels], axis=0)


def lit(images, number, places):
    """Whether a projector lights these places of the screen, and whether its neighbours agree."""
    on = images[number, ..., :3].any(axis=-1)
    border = ndimage.maximum_filter(on, 3) != ndimage.minimum_filter(on, 3)
    throw = PROJECTORS[number].throw
    on, near_border = throw(on, places), throw(border, places)
    return on > 0.5, ((on < 0.001) | (on > 0.999)) & (near_border < 0.5)


@pytest.fixture
def scene(shell):
    pose = display.fit(shell, PROFILE, zoom=3.2, rotate=(0, 0, 70), focus=0.3)
    return pose, optics.mesh_of(shell, PROFILE, pose)


@pytest.mark.parametrize("samples", [1, 4])
def test_a_point_that_both_eyes_see_is_in_the_inset_for_both_or_neither(
    shell, scene, backend, samples
):
    pose, mesh = scene
    images = optics.draw(shell, PROFILE, backend, pose, samples=samples)
    places = optics.on_screen(optics.pixel_centres((500, 400)), (500, 400), (1700, 1300))
    points = optics.cast(mesh, EYES[0], places - EYES[0])[1].reshape(-1, 3)
    points = points[np.isfinite(points[:, 0])]
    points = points[
        np.linalg.norm(optics.cast(mesh, EYES[1], points - EYES[1])[1] - points, axis=1) < 0.5
    ]
    (left, clear_left), (right, clear_right) = (
        lit(images, 2 + side, optics.through_screen(points, eye)) for side, eye in enumerate(EYES)
    )
    print(f"{(left != right).mean():.4%} of {len(points)} differ, all on the border")
    assert 0.2 < left.mean() < 0.8
    assert (left == right)[clear_left & clear_right].all() and (left != right).mean() < 0.003
    # Whole insets would disagree about many.
    whole = [
        lit(np.ones_like(images), 2 + k, optics.through_screen(points, EYES[k]))[0] for k in (0, 1)
    ]
    assert (whole[0] != whole[1]).mean() > 0.03


@pytest.mark.parametrize("lighting", ["cyclopic", "per-eye"])
def test_inset_and_periphery_are_complementary(shell, scene, backend, lighting):
    profile = PROFILE.replace(lighting=lighting, format="composite")
    images = optics.draw(shell, profile, backend, scene[0], background="303030")
    places = optics.on_screen(optics.pixel_centres((900, 700)), (900, 700), (2900, 2200))
    for side, composite in enumerate(np.hsplit(profile.picture(images), 2)):
        (periphery, _), (inset, _) = lit(images, side, places), lit(images, 2 + side, places)
        assert inset.mean() > 0.05 and (periphery == inset).mean() < 0.002
        assert not ndimage.binary_erosion(periphery == inset, np.ones((3, 3))).any()
        assert (composite[9:-9, 9:-9, :3].max(axis=-1) < 20).mean() < 0.001


@pytest.mark.parametrize("frame_mask", [False, True])
def test_the_four_images_are_the_ray_cast_parted_by_the_foveal_volume(shell, backend, frame_mask):
    pose = display.fit(shell, PROFILE, zoom=3.6, rotate=(0, 0, 90), focus=-0.2)
    pose[0, 3] += 300
    mesh = optics.mesh_of(shell, PROFILE, pose)
    images = optics.draw(shell, PROFILE.replace(frame_mask=frame_mask), backend, pose, samples=1)
    violations = 0
    for number, (image, projector) in enumerate(zip(images, PROJECTORS, strict=True)):
        eye, other = EYES[number % 2], EYES[1 - number % 2]
        places = projector.lands(optics.pixel_centres(SIZE))
        colours, points = optics.cast(mesh, eye, places - eye)
        shown = in_foveal_volume(points) == (number >= 2)
        shown &= (np.abs(places[..., :2]) < np.divide(SCREEN, 2)).all(axis=-1)
        cut_off = np.abs(optics.through_screen(points, other)[..., 0]) > SCREEN[0] / 2
        violating = shown & cut_off & (points[..., 2] > 0)
        violations += violating.sum()
        shown &= ~(violating & frame_mask)
        assert optics.differs(image, colours * shown[..., None]).sum() < 100
    assert violations > 400


def test_patches_are_finer_only_inside_the_inset(build):
    profile = display.load_profile("foveated")
    points = np.array([[0, 0, 0], [1200, 0, 0], [0, 0, -1500], [0, 2000, -1500]], float)
    voxels = profile.resolution.voxel_size(points)
    assert voxels == pytest.approx([0.96, 2.96, 1.92, 5.92], rel=0.06)
    x, y = np.meshgrid(np.arange(-500, 5500, 5.0), np.arange(-400, 400, 5.0), indexing="ij")
    wall = build((np.column_stack([x.ravel(), y.ravel(), np.sin(x).ravel()]), grid_faces(*x.shape)))

    def densities(profile):
        positions, triangles, _ = optics.mesh_of(wall, profile, optics.AS_IT_IS, 8)
        (x, y, _), sizes = np.abs(positions[triangles[:, 0]]).T, areas(positions, triangles)
        return np.array([1 / sizes[part].mean() for part in ((x < 450) & (y < 330), x > 3500)])

    plain = profile.replace(projectors=4 * profile.projectors[:1])
    inside, outside = densities(profile) / densities(plain)
    print(f"{inside:.1f} times the triangles inside, and {outside:.1f} outside")
    assert inside > 5 and outside < 1.3


def test_projectors_out_of_order_are_refused():
    with pytest.raises(UsageError, match="The order is left_periphery"):
        PROFILE.replace(projectors=PROFILE.projectors[::-1])
    with pytest.raises(UsageError, match="four"):
        PROFILE.replace(projectors=PROFILE.projectors[:2])
