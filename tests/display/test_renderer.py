"""`Renderer` on both back ends: sampling, lighting, caching and errors."""

from dataclasses import replace

import numpy as np
import pytest

import preprocess
import tetrapuzzles
from datasets.ply import write_mesh
from display import Light, Renderer, fit, load_profile, select
from display.backends.cpu.vertex_stage import transform_and_light
from display.backends.gl import atlas, drawing
from display.core.lighting import STONE
from tests import shapes
from tests.display.comparison import assert_alike

QUILT = load_profile("portrait").replace(tiles=(3, 2), size=(360, 320))
WALL = load_profile("holovizio").replace(projectors=6, spacing=260, size=(200, 150), pixel=6)
BOTH = pytest.mark.parametrize("backend", ["cpu", "gl"])


def render(model, display=QUILT, pose=None, **options):
    pose = fit(model, display) if pose is None else pose
    with Renderer(display, **options) as renderer:
        cut = replace(select(model, display, pose, tolerance=2), is_approximate=False)
        return renderer.render(cut, pose, alpha=True).astype(int)


def opened(folder, *mesh, **options):
    return tetrapuzzles.open(
        preprocess.build(write_mesh(folder / "a.ply", *mesh, **options)).output
    )


def assert_back_ends_agree(cpu, gl, samples):
    """With hardware multisampling, OpenGL shades once per pixel and `cpu` once per sample."""
    assert_alike(cpu, gl, **({"levels": 20, "max_mean": 2} if samples == 4 else {}))


@pytest.mark.parametrize("display", [QUILT, WALL], ids=["quilt", "wall"])
@pytest.mark.parametrize(
    ("shading", "samples"), [("smooth", 4), ("smooth", 1), ("flat", 1), ("unlit", 3)]
)
def test_both_back_ends_give_the_same_pictures(shell, display, shading, samples):
    options = {"shading": shading, "samples": samples, "background": "203050"}
    cpu, gl = (render(shell, display, backend=backend, **options) for backend in ("cpu", "gl"))
    assert (cpu[:, 0, 0] == [0x20, 0x30, 0x50, 0]).all()
    assert_back_ends_agree(cpu, gl, samples)


@pytest.mark.parametrize("samples", [1, 4])
def test_the_comparison_of_the_back_ends_notices_small_faults(shell, samples):
    cpu, gl = (render(shell, backend=backend, samples=samples) for backend in ("cpu", "gl"))
    covered = gl[..., 3:] > 0
    noise = np.random.default_rng(0).choice([-3, 3], gl.shape) * [1, 1, 1, 0]
    for faulty, complaint in [
        (gl + covered * [15, 15, 15, 0], "biased"),
        (gl - covered * [0, 0, 1, 0], "biased"),
        (gl + covered * noise, "mean difference"),
        (np.roll(gl, 1, axis=2), "biased|mean difference"),
    ]:
        with pytest.raises(AssertionError, match=complaint):
            assert_back_ends_agree(cpu, faulty, samples)


@BOTH
@pytest.mark.parametrize("samples", [4, 7, 16])
def test_samples_measure_how_much_of_a_pixel_is_covered(tmp_path, backend, samples):
    corners = np.array([[-41.3, -50.2, 0], [45.1, -33.3, 0], [7.7, 61.9, 0]])
    with opened(tmp_path, corners, np.array([[0, 1, 2]]), np.full((3, 3), 255)) as model:
        image = render(model, pose=np.eye(4), backend=backend, samples=samples, shading="unlit")[0]
    area = np.linalg.norm(np.cross(*(corners[1:] - corners[0]))) / 2
    assert image[..., 0].mean() / 255 == pytest.approx(area / np.prod(QUILT.screen), rel=0.003)
    assert len(np.unique(image[..., 0])) == samples + 1


@BOTH
def test_a_scan_without_colour_is_stone_and_lit_from_the_upper_left(tmp_path, backend):
    with opened(tmp_path, *shapes.torus(thickness=0.95)) as model:
        unlit, lit = (
            render(model, backend=backend, shading=s, samples=1)[1] for s in ("unlit", "smooth")
        )
        with Renderer(QUILT, backend=backend, samples=1, light=Light(azimuth=60)) as renderer:
            moved = renderer.render(select(model, QUILT, pose := fit(model, QUILT)), pose)[1]
    assert (unlit[unlit[..., 3] > 0, :3] == STONE).all()
    assert lit[50, 30, 0] > lit[115, 95, 0] + 40
    assert int(moved[80, 104, 0]) > int(moved[80, 16, 0]) + 40


@BOTH
def test_winding_does_not_change_the_light(tmp_path, backend):
    (positions, triangles), pictures = shapes.torus(50, 30), []
    turned = np.random.default_rng(0).random((len(triangles), 1)) < 0.5
    for faces in (triangles, np.where(turned, triangles[:, ::-1], triangles)):
        with opened(tmp_path, positions, faces) as model:
            pictures.append(render(model, backend=backend))
    assert np.abs(pictures[0] - pictures[1]).max() <= 4


@BOTH
def test_a_model_far_from_the_origin_looks_the_same(tmp_path, backend):
    (positions, triangles), pictures = shapes.torus(50, 30), []
    for shift in (0, [4e6, 6e6, 900]):
        with opened(tmp_path, positions + shift, triangles, doubles=True) as model:
            pictures.append(render(model, backend=backend))
    assert (np.abs(pictures[0] - pictures[1]) > 4).mean() < 0.001


@BOTH
def test_patches_are_read_once_and_a_tiny_cache_changes_nothing(shell, backend, monkeypatch):
    poses = [fit(shell, QUILT, zoom=zoom, rotate=(40 * zoom, 0, 0)) for zoom in (1, 6, 0.5, 3, 1)]
    cuts = [replace(select(shell, QUILT, pose), is_culled=False) for pose in poses]
    reads, read = [], shell.read_compressed
    monkeypatch.setattr(shell, "read_compressed", lambda node: reads.append(node) or read(node))
    options = {"backend": backend, "samples": 1, "shading": "unlit"}  # Light reads patches too.
    with Renderer(QUILT, **options) as roomy:
        expected = [roomy.render(*frame) for frame in zip(cuts, poses, strict=True)]
        assert sorted(reads) == sorted({node for cut in cuts for node in cut.nodes})
        with Renderer(QUILT, cache=1000, **options) as tight:
            for cut, pose, images in zip(cuts, poses, expected, strict=True):
                assert np.array_equal(tight.render(cut, pose), images)
        assert len(reads) > 2 * len(set(reads))
        assert np.array_equal(roomy.render(cuts[0], poses[0]), expected[0])


@BOTH
def test_one_renderer_draws_several_models_and_nothing(shell, tmp_path, backend):
    with Renderer(QUILT, backend=backend) as renderer, opened(tmp_path, *shapes.torus()) as ring:
        for model in (shell, ring):
            pose = fit(model, QUILT)
            cut = replace(select(model, QUILT, pose, tolerance=2), is_approximate=False)
            images = renderer.render(cut, pose, alpha=True)
            assert np.array_equal(images, render(model, backend=backend))
        pose[1, 3] += 1e5
        assert not renderer.render(select(ring, QUILT, pose), pose).any()


def test_opengl_41_and_small_atlases_give_the_same_pictures(shell, monkeypatch):
    expected = render(shell, WALL, backend="gl")
    monkeypatch.setattr(drawing, "_MULTI_DRAW_VERSION", 999)
    assert np.array_equal(render(shell, WALL, backend="gl"), expected)
    monkeypatch.setattr(atlas, "_MAX_SAMPLES", 70_000)
    assert (render(shell, WALL, backend="gl") != expected).mean() < 0.002


def test_opengl_reports_no_error(shell):
    with Renderer(WALL, backend="gl", samples=4) as renderer:
        renderer.render(select(shell, WALL, pose := fit(shell, WALL), tolerance=4), pose)
        with renderer._backend.context as context:
            assert context.error == "GL_NO_ERROR"


@pytest.mark.parametrize("mirrored", [1, -1])
def test_leaving_out_back_faces_changes_no_picture_of_a_closed_model(
    tmp_path, monkeypatch, mirrored
):
    with (
        opened(tmp_path, *shapes.torus(90, 40)) as model,
        Renderer(QUILT, backend="cpu") as renderer,
    ):
        pose = fit(model, QUILT, rotate=(50, 20, 0)) @ np.diag([mirrored, 1, 1, 1])
        scene = renderer.scene(select(model, QUILT, pose), pose)
        assert abs(scene.winding) == 1
        both, fronts = (
            renderer.draw(scene._replace(winding=way), QUILT.projection).colours
            for way in (0, scene.winding)
        )

        def inside_out(*arguments):
            mesh = transform_and_light(*arguments)
            return mesh._replace(windings=-mesh.windings)

        monkeypatch.setattr("display.backends.cpu.backend.transform_and_light", inside_out)
        backs = renderer.draw(scene, QUILT.projection).colours
    assert (fronts != both).mean() < 1e-4 < 0.05 < (backs != both).mean()


@pytest.mark.parametrize("name", ["holovizio", "mono", "stereo", "oblique", "foveated", "dome"])
def test_pictures_are_the_same_with_and_without_alpha(shell, name):
    display = WALL if name == "holovizio" else load_profile(name)
    with Renderer(display, backend="cpu", samples=1) as renderer:
        pose = fit(shell, display)
        images = renderer.render(select(shell, display, pose, tolerance=8), pose, alpha=True)
    for format in display.choices("format") or [None]:
        own = display.replace(format=format) if format else display
        assert np.array_equal(own.picture(images[..., :3]), own.picture(images)[..., :3])


def test_flipped_projectors_get_flipped_images(shell):
    plain = render(shell, WALL, backend="cpu")
    flipped = render(shell, WALL.replace(flip=(True, True)), backend="cpu")
    assert (np.abs(flipped[:, ::-1, ::-1] - plain) > 2).mean() < 0.001


def test_without_opengl_auto_draws_and_gl_says_what_to_install(
    run, shell_tpz, tmp_path, monkeypatch
):
    def refuse(*_, **__):
        raise OSError("libEGL.so.1 not found")

    monkeypatch.setattr("moderngl.create_context", refuse)
    small = "quilt", shell_tpz, "-o", tmp_path / "a.png", "--size", 160, 120
    run(*small)
    message = run(*small, "--backend", "gl", code=1).err
    assert "--backend cpu" in message
    assert "libegl1" in message


@pytest.mark.parametrize(
    "make",
    [
        lambda: Light(azimuth=float("nan")),
        lambda: Light(key=-1),
        lambda: Renderer(QUILT, samples=2.5),
    ],
)
def test_impossible_lights_and_samples_are_refused(make):
    with pytest.raises(ValueError, match="Give"):
        make()
