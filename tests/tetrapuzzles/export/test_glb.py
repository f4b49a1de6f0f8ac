"""GLB files, judged by Khronos's validator, and by ray casts beside the input's."""

import json
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import preprocess
import tetrapuzzles
from datasets.ply import write_mesh
from datasets.vase import write_vase
from tests import shapes
from tests.tetrapuzzles.export.gltf import Glb, bilinear, cast, unit, validator_faults
from tetrapuzzles.export.glb import document, writer


def export(model, folder, triangles=None):
    """Writes a cut of a .tpz file, and returns the GLB's path."""
    with tetrapuzzles.open(model) as opened:
        tetrapuzzles.write_glb(tetrapuzzles.uniform_cut(opened, triangles), folder / "cut.glb")
    return folder / "cut.glb"


def build_plain(folder, positions, triangles, **options):
    mesh = write_mesh(folder / "scan.ply", positions, triangles, doubles=True)
    return preprocess.build(mesh, **options).output


def rays_down_z(low, high):
    points = np.random.default_rng(0).uniform(low, high, (20_000, 2))
    return np.column_stack([points, np.tile([500, 0, 0, -1], (len(points), 1))])


def decibels(a, b):
    return -10 * np.log10(((a - b) ** 2).mean())


@pytest.fixture(scope="module")
def vase(tmp_path_factory):
    return preprocess.build(write_vase(tmp_path_factory.mktemp("vase") / "v.obj", 6e4, 1024)).output


@pytest.fixture(scope="module")
def panel(tmp_path_factory):
    """A flat square with ridges in its normal map, a mirrored half, and a hole in its alpha."""
    folder = tmp_path_factory.mktemp("panel")
    positions, triangles = shapes.sheet(161, wave=0)
    uvs = np.column_stack([np.abs(positions[:, 0]), (1 - positions[:, 1]) / 2])
    u, v = np.meshgrid(*[(np.arange(512) + 0.5) / 512] * 2)
    normals = unit(np.dstack([0.5 * np.sin(60 * u), 0.4 * np.cos(90 * v), 1 + 0 * u]))
    colours = np.dstack([u, v, 0 * u, np.hypot(u - 0.5, v - 0.5) > 0.2])
    for name, image in ("normal", (normals + 1) / 2), ("colour", colours):
        Image.fromarray((255 * image).round().astype("u1")).save(folder / f"{name}.png")
    arrays = {"VEC3": positions.astype("f4"), "VEC2": uvs.astype("f4")}
    arrays["SCALAR"] = triangles.astype("u4").ravel()
    for name, values in arrays.items():
        values.tofile(folder / name)
    primitive = {"attributes": {"POSITION": 0, "TEXCOORD_0": 1}, "indices": 2, "material": 0}
    material = {"pbrMetallicRoughness": {"baseColorTexture": {"index": 0}}}
    scene = {
        "asset": {"version": "2.0"},
        "scenes": [{"nodes": [0]}],
        "nodes": [{"mesh": 0}],
        "meshes": [{"primitives": [primitive]}],
        "materials": [material | {"normalTexture": {"index": 1}, "alphaMode": "MASK"}],
        "textures": [{"source": k, "sampler": 0} for k in range(2)],
        "samplers": [{"wrapS": 33071, "wrapT": 33071}],
        "images": [{"uri": "colour.png"}, {"uri": "normal.png"}],
        "buffers": [{"uri": name, "byteLength": a.nbytes} for name, a in arrays.items()],
        "bufferViews": [
            {"buffer": k, "byteLength": a.nbytes} for k, a in enumerate(arrays.values())
        ],
        "accessors": [
            {"bufferView": k, "type": name, "count": len(a), "componentType": 5126 - (k == 2)}
            for k, (name, a) in enumerate(arrays.items())
        ],
    }
    (folder / "panel.gltf").write_text(json.dumps(scene))
    return preprocess.build(folder / "panel.gltf").output


@pytest.fixture
def version_1():
    return Path(__file__).parents[1] / "data/version1.tpz"


@pytest.mark.parametrize("model", ["vase", "panel", "shell_tpz", "version_1"])
@pytest.mark.parametrize("cut", ["--full", "--triangles 15000", "--display mono --tolerance 12"])
def test_every_kind_of_cut_passes_the_validator(model, cut, request, run, tmp_path):
    output = tmp_path / "cut.GLB"
    run("extract", request.getfixturevalue(model), "-o", output, *cut.split())
    assert 1 <= len(Glb(output).primitives) <= 4
    assert validator_faults(output) == []


@pytest.mark.parametrize(("triangles", "least"), [(None, 38), (15_000, 25)])
def test_the_vase_looks_like_its_input(vase, triangles, least, tmp_path, monkeypatch):
    rows = [line.split() for line in vase.with_suffix(".obj").read_text().splitlines()]
    v, vt = (np.array([row[1:] for row in rows if row[0] == kind], float) for kind in ("v", "vt"))
    faces = np.array([[c.split("/") for c in row[1:]] for row in rows if row[0] == "f"], int) - 1
    faces, rays = faces.reshape(-1, 2), rays_down_z((-60, 90), (60, 240))
    ((_, at),) = cast([(v[faces[:, 0]], np.arange(len(faces)).reshape(-1, 3))], rays)
    texture = np.array(Image.open(vase.with_suffix(".jpg")))
    right = bilinear(texture, at(vt[faces[:, 1]]) * [1, -1] + [0, 1])

    monkeypatch.setattr(writer, "MAX_ATLAS_TEXELS", 400_000)
    glb = Glb(export(vase, tmp_path, triangles))
    assert len(glb.primitives) > 1 and len(glb.corners()) <= (triangles or 60_000)
    assert decibels(glb.look(rays)[0][:, :3], right) > least

    with tetrapuzzles.open(vase) as model:  # Vertex colours alone are far from it.
        mesh = tetrapuzzles.uniform_cut(model, triangles).mesh()
    ((_, at),) = cast([mesh[:2]], rays)
    assert decibels(at(mesh.colours) / 255, right) < least - 6


@pytest.mark.parametrize("triangles", [None, 15_000])
def test_normal_maps_and_cutouts_survive(panel, triangles, tmp_path):
    rays = rays_down_z(-0.97, 0.97)
    colours, normals = Glb(export(panel, tmp_path, triangles)).look(rays)
    x, y = rays[:, :2].T
    u, v = np.abs(x), (1 - y) / 2
    from_hole = np.hypot(u - 0.5, v - 0.5) - 0.2
    assert not colours[from_hole < -0.005, 3].any()
    shown = (from_hole > 0.03) & (u > 0.02)
    assert colours[shown, 3].all()
    assert np.abs(colours[:, :2] - np.column_stack([u, v]))[shown].max() < 0.03
    right = unit(
        np.column_stack([0.5 * np.sin(60 * u) * np.sign(x), 0.4 * np.cos(90 * v), 1 + 0 * u])
    )
    assert np.degrees(np.linalg.norm(normals - right, axis=1)[shown]).mean() < 1.5


def test_vertex_colours_are_linear_and_the_material_is_matt(shell, tmp_path):
    glb, mesh = Glb(export(shell.path, tmp_path)), tetrapuzzles.uniform_cut(shell).mesh()
    assert np.array_equal(glb.corners(), mesh.positions[mesh.triangles].astype("f4"))
    rays = rays_down_z(*shell.bbox[:, :2])
    ((hit, at),) = cast([mesh[:2]], rays)
    assert decibels(glb.look(rays)[0][hit, :3], at(mesh.colours) / 255) > 38  # Blended linearly.
    assert glb.json["materials"] == [
        {"pbrMetallicRoughness": {"metallicFactor": 0, "roughnessFactor": 1}, "doubleSided": True}
    ]


@pytest.mark.parametrize("up", ["x", "-x", "y", "-y", "z", "-z"])
def test_a_georeferenced_scan_stands_upright_in_metres(up, tmp_path):
    positions, triangles = shapes.torus(12, 8)
    positions = positions + np.array([6.5e6, 5.4e7, 3e3])
    path = export(build_plain(tmp_path, positions, triangles, up=up, unit="cm"), tmp_path)
    glb = Glb(path)
    corners = glb.corners().reshape(-1, 3)
    heights = positions[triangles, "xyz".index(up[-1])] * (-0.01 if "-" in up else 0.01)
    assert np.sort(corners[:, 1]) == pytest.approx(np.sort(heights.ravel()), abs=1e-8, rel=0)
    assert np.linalg.det(glb.matrix) == pytest.approx(1e-6)
    assert validator_faults(path) == []


def test_normals_follow_mixed_winding_and_strays_are_kept(tmp_path):
    positions, triangles = shapes.torus(60, 30)
    triangles[::7] = triangles[::7, ::-1]
    stray = 1e15 * np.eye(3), np.array([[0, 1, 2]])
    path = export(build_plain(tmp_path, *shapes.combine((positions, triangles), stray)), tmp_path)
    (primitive,) = (glb := Glb(path)).primitives
    corners = glb.corners()
    assert len(corners) == len(triangles) + 1 and corners.max() == pytest.approx(1e15)
    faces = unit(np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]))
    assert (primitive["NORMAL"][primitive["triangles"]] * faces[:, None]).sum(axis=2).min() > 0.9
    assert "COLOR_0" not in primitive and validator_faults(path) == []


def test_an_empty_cut_is_a_valid_file(shell, tmp_path):
    tetrapuzzles.write_glb(tetrapuzzles.Cut(shell, np.empty(0, np.int32)), tmp_path / "cut.glb")
    assert validator_faults(tmp_path / "cut.glb") == []


def test_a_cut_that_is_too_large_gets_a_remedy_and_loses_nothing(vase, run, tmp_path, monkeypatch):
    before = export(vase, tmp_path).read_bytes()
    for limit in (1000, len(before) - 100_000, len(before) - 1):
        monkeypatch.setattr(document, "MAX_FILE_BYTES", limit)
        message = run("extract", vase, "--full", "-o", tmp_path / "cut.glb", code=1).err
        assert "cut.glb" in message and "4 GB" in message and "--triangles" in message
        assert [file.read_bytes() for file in tmp_path.iterdir()] == [before]


def test_progress_rises_to_one(shell, tmp_path):
    done, cut = [], tetrapuzzles.uniform_cut(shell)
    tetrapuzzles.write_glb(cut, tmp_path / "cut.glb", progress=lambda _, x: done.append(x))
    assert len(done) > 2 and done == sorted(done) and done[-1] == 1
