"""The geometry of glTF files: accessors, compression, nodes, and what is refused."""

import base64
import gzip
import json
import struct
import sys
import tracemalloc

import DracoPy
import meshopt
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from preprocess.readers import ReadOptions, find_inputs, read_mesh
from preprocess.readers.base.indexed import AXES, columns_of
from tests.preprocess.readers.formats.scenes.support import (
    FAR,
    RAMP,
    SQUARE,
    TRIANGLES,
    Gltf,
    assert_shows_ramp,
    load,
)
from tests.preprocess.readers.support import area, grid, normals, read, save
from tetrapuzzles import TetraPuzzlesError

TEXTURED = {"pbrMetallicRoughness": {"baseColorTexture": {"index": 0}}}


def with_meshopt(side=8, extension="EXT_meshopt_compression"):
    gltf = Gltf(side, **TEXTURED).texture(RAMP)
    for accessor, view in zip(gltf.json["accessors"], gltf.json["bufferViews"][:3], strict=True):
        rows = np.frombuffer(gltf.binary, "<u4", view["byteLength"] // 4, view["byteOffset"])
        mode = "TRIANGLES" if accessor["type"] == "SCALAR" else "ATTRIBUTES"
        rows = rows if mode == "TRIANGLES" else rows.reshape(accessor["count"], -1)
        packed = gltf.json["bufferViews"][gltf.view(meshopt.encode_gltf_buffer(rows, mode))]
        layout = {"mode": mode, "count": len(rows), "byteStride": rows[0].nbytes}
        view |= {"buffer": 1, "extensions": {extension: packed | layout}}
    gltf.add("buffers", {"byteLength": 1 << 30})  # The fallback, which has no data.
    gltf.json["extensionsRequired"] = [extension]
    return gltf


def with_draco(side=8, is_quantised=False):
    gltf, (positions, triangles) = Gltf(side, **TEXTURED).texture(RAMP), grid(side)
    uvs = np.c_[positions[:, 0], 1 - positions[:, 1]].astype("f4")
    if is_quantised:
        uvs = (uvs * 65535).astype("u2")
        gltf.json["accessors"][1] |= {"componentType": 5123, "normalized": True}
    data = DracoPy.encode(positions, triangles, quantization_bits=16, generic_attributes={7: uvs})
    numbers = {
        each["num_components"]: each["unique_id"] for each in DracoPy.decode(data).attributes
    }
    draco = {"bufferView": gltf.view(data), "attributes": {"POSITION": numbers[3], "TEXCOORD_0": 7}}
    gltf.primitive["extensions"] = {"KHR_draco_mesh_compression": draco}
    for accessor in gltf.json["accessors"]:
        del accessor["bufferView"]
    return gltf


def make_sparse(gltf, number, rows, values):
    gltf.json["accessors"][number]["sparse"] = {
        "count": len(rows),
        "indices": {"bufferView": gltf.view(bytes(rows)), "componentType": 5121},
        "values": {"bufferView": gltf.view(values.tobytes())},
    }


def test_it_needs_no_open3d_and_declares_y_up_in_metres(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "open3d", None)
    scene = load(with_draco().save(tmp_path))
    assert (scene.context.up, scene.context.metres_per_unit) == ("y", 1)
    assert len(scene.faces) == 128


@pytest.mark.parametrize("name", ["a.glb", "a.glb.gz"])
def test_nested_transforms_keep_millimetres_far_from_the_origin(tmp_path, name):
    gltf = Gltf()
    gltf.json["nodes"] = [
        {"translation": FAR.tolist(), "children": [1, 2]},
        {"mesh": 0, "rotation": [0, 0, 0.5**0.5, 0.5**0.5], "scale": [0.002, 0.001, 1]},
        {"mesh": 0, "matrix": [1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1, 0, 0, 0, 0.003, 1]},
    ]
    data = gzip.compress(gltf.glb()) if "gz" in name else gltf.glb()
    points = read(save(tmp_path / name, data)).points - FAR
    rotated, lifted = (points[(points[:, 0, 2] > 0.001) == side] for side in (False, True))
    boxes = [[each.min((0, 1)), each.max((0, 1))] for each in (rotated, lifted)]
    expected = [[[-0.001, 0, 0], [0, 0.002, 0]], [[0, 0, 0.003], [1, 1, 0.003]]]
    assert np.allclose(boxes, expected, atol=1e-6)


@pytest.mark.parametrize(
    ("mode", "order"), [(4, [0, 2, 1, 1, 2, 3]), (5, [0, 2, 1, 3]), (6, [0, 2, 3, 1])]
)
@pytest.mark.parametrize("is_indexed", [False, True])
def test_lists_strips_and_fans_face_the_right_way_when_mirrored(tmp_path, mode, order, is_indexed):
    gltf = Gltf()
    gltf.json["nodes"] = [{"mesh": 0, "children": [1]}, {"mesh": 0, "scale": [-1, 1, 1]}]
    gltf.primitive |= {"mode": mode, "indices": gltf.accessor(np.array(order, "u1")[:, None])}
    if not is_indexed:
        del gltf.primitive["indices"]
        gltf.attribute("POSITION", SQUARE[order])
    points = read(gltf.save(tmp_path)).points
    assert normals(points).tolist() == [[0, 0, 0.5]] * 4
    assert np.ptp(points[..., 0]) == 2


@pytest.mark.parametrize("dtype", ["i1", "u1", "i2", "u2"])
@pytest.mark.parametrize("is_normalised", [False, True])
def test_quantised_attributes_with_padding(tmp_path, dtype, is_normalised):
    full = np.iinfo(dtype).max if is_normalised else 100
    scale = 1 if is_normalised else 0.01
    transform = {"KHR_texture_transform": {"scale": [scale, scale]}}
    gltf = Gltf(pbrMetallicRoughness={"baseColorTexture": {"index": 0, "extensions": transform}})
    gltf.texture(RAMP).json["nodes"][0]["scale"] = [scale] * 3
    gltf.json["extensionsUsed"] = ["KHR_mesh_quantization"]
    padded = (np.c_[SQUARE, np.ones(4)] * full).astype(dtype)
    gltf.attribute("POSITION", padded, type="VEC3", normalized=is_normalised)
    gltf.json["bufferViews"][-1]["byteStride"] = padded[0].nbytes
    uvs = np.c_[padded[:, 0], full - padded[:, 1]]
    gltf.attribute("TEXCOORD_0", uvs, normalized=is_normalised)
    assert np.allclose(read(gltf.save(tmp_path), None).points, SQUARE[TRIANGLES])
    assert_shows_ramp(gltf.save(tmp_path))


@pytest.mark.parametrize(
    "make",
    [
        with_draco,
        lambda: with_draco(8, True),
        with_meshopt,
        lambda: with_meshopt(8, "KHR_meshopt_compression"),
    ],
)
def test_compressed_meshes(tmp_path, make):
    path = make().save(tmp_path)
    assert np.allclose(normals(read(path, 0).points), [0, 0, 1 / 128], atol=1e-5)
    assert_shows_ramp(path)


def test_sparse_positions_indices_and_coordinates(tmp_path):
    gltf = Gltf(**TEXTURED).texture(RAMP)
    del gltf.json["accessors"][0]["bufferView"]
    make_sparse(gltf, 0, [1, 2, 3], SQUARE[1:].astype("<f4"))
    gltf.attribute("TEXCOORD_0", [[0, 1], [9, 9], [1, 1], [1, 0]])
    make_sparse(gltf, -1, [1], np.zeros(2, "<f4"))
    gltf.primitive["indices"] = gltf.accessor(np.array([[0], [2], [1], [1], [2], [99]], "<u2"))
    make_sparse(gltf, -1, [5], np.array([3], "<u2"))
    assert np.array_equal(read(gltf.save(tmp_path), None).points, SQUARE[TRIANGLES])
    assert_shows_ramp(gltf.save(tmp_path))


def test_gpu_instances_match_scipy(tmp_path):
    rng, count, gltf = np.random.default_rng(0), 9000, Gltf()
    turns = Rotation.from_quat(rng.normal(size=(count, 4)))
    scales = rng.uniform(0.5, 2, (count, 3))
    offsets = np.arange(count)[:, None] * [0, 0, 10.0]
    given = {"TRANSLATION": offsets, "ROTATION": turns.as_quat(), "SCALE": scales}
    instancing = {"attributes": {name: gltf.accessor(values) for name, values in given.items()}}
    node = {"translation": [5, 0, 0], "extensions": {"EXT_mesh_gpu_instancing": instancing}}
    gltf.json["nodes"][0] |= node
    corners = SQUARE[TRIANGLES].reshape(6, 3)
    expected = np.stack([turns.apply(each * scales) + offsets for each in corners], axis=1)
    points = read(gltf.save(tmp_path)).points.reshape(count, 6, 3)
    assert np.allclose(points - [5, 0, 0], expected, rtol=0, atol=1e-5)


def test_primitives_that_share_their_vertices_do_not_each_copy_them_all(tmp_path):
    gltf, (positions, triangles) = Gltf(20), grid(20)
    shuffled = np.random.default_rng(0).permutation(triangles).astype("<u2")
    gltf.json["meshes"][0]["primitives"] = [
        gltf.primitive | {"indices": gltf.accessor(each.reshape(-1, 1))}
        for each in np.split(shuffled, 100)
    ]
    scene = load(gltf.save(tmp_path))
    assert len(scene.vertices) <= shuffled.size
    assert np.allclose(
        columns_of(scene.vertices, AXES)[scene.faces["corners"]], positions[shuffled]
    )


def test_a_large_file_is_read_in_little_memory(tmp_path):
    path = Gltf(800).save(tmp_path)
    tracemalloc.start()
    (mesh,) = read_mesh(path, tmp_path, ReadOptions(memory=8 << 20)).meshes
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 8 << 20 < path.stat().st_size / 3
    chunk = mesh.read_chunk(0, mesh.faces.rows, with_colours=False)
    assert np.array_equal(chunk.triangles, grid(800)[1])
    assert np.allclose(chunk.positions, grid(800)[0])


def test_compressed_data_keeps_to_the_memory_budget(tmp_path):
    path = with_meshopt(300).save(tmp_path)
    assert len(load(path, memory=4 << 20).faces) == 180_000  # Its buffers take 4 MB together.
    with pytest.raises(TetraPuzzlesError, match=r"meshopt buffer.*--memory"):
        load(path, memory=1 << 20)
    with pytest.raises(TetraPuzzlesError, match=r"Draco data of mesh 0.*--memory"):
        load(with_draco(100).save(tmp_path), memory=1 << 20)


def test_points_are_a_cloud_with_colours_and_normals(tmp_path):
    gltf = Gltf()
    gltf.primitive["mode"] = 0
    gltf.attribute("COLOR_0", [[1, 0.2159, 0]] * 4)
    gltf.attribute("NORMAL", [[0, 0, 1]] * 4)
    gltf.json["nodes"][0]["rotation"] = [0, 1, 0, 0]
    with pytest.raises(TetraPuzzlesError, match=r"point cloud.*--reconstruct"):
        load(gltf.save(tmp_path))
    points = load(gltf.save(tmp_path), reconstruct=True).vertices
    assert np.allclose(columns_of(points, AXES), SQUARE * [-1, 1, 1])
    assert (columns_of(points, ("red", "green", "blue", "nz")) == (255, 128, 0, -1)).all()


def test_a_skinned_mesh_is_placed_by_its_joints(tmp_path):
    gltf = Gltf()
    inverse_bind = gltf.accessor(np.diag([2.0, 2, 2, 1]).reshape(1, 16))
    gltf.json["skins"] = [{"joints": [1], "inverseBindMatrices": inverse_bind}]
    gltf.json["nodes"] = [{"mesh": 0, "skin": 0, "scale": [9, 9, 9]}, {"translation": [0, 0, 3]}]
    gltf.json["scenes"][0]["nodes"] = [0, 1]
    soup = read(gltf.save(tmp_path))
    assert np.array_equal(soup.points, 2 * SQUARE[TRIANGLES] + [0, 0, 3])
    assert "skeleton" in soup.warnings[0]


def test_what_is_left_out_is_named(tmp_path):
    gltf = Gltf()
    others = [gltf.primitive | {"mode": mode} for mode in (0, 1)]
    gltf.json["meshes"][0]["primitives"] += others
    gltf.primitive["targets"] = [{"POSITION": 0}]
    gltf.add("scenes", {"nodes": [0]})
    gltf.json["nodes"][0]["children"] = [1]
    gltf.add("nodes", {"mesh": 0, "extensions": {"KHR_node_visibility": {"visible": False}}})
    gltf.json |= {"animations": [{}], "extensionsUsed": ["KHR_materials_variants"]}
    scene = load(gltf.save(tmp_path))
    assert scene.warned("its points", "lines", "morph", "scenes", "animation", "variants")
    assert len(scene.faces) == 2


@pytest.mark.parametrize("is_embedded", [False, True])
def test_side_files_and_data_uris(tmp_path, is_embedded):
    gltf = Gltf(**TEXTURED)
    gltf.json |= {"textures": [{"source": 0}], "images": [{}]}
    for kind, name, data in ("buffers", "a b.bin", gltf.binary), ("images", "a b.png", RAMP):
        save(tmp_path / name, data)
        uri = f"data:x/y;base64,{base64.b64encode(data).decode()}"
        gltf.json[kind][0]["uri"] = uri if is_embedded else name.replace(" ", "%20")
    path = save(tmp_path / "Scène.GLTF", json.dumps(gltf.json).encode("utf-8-sig"))
    assert_shows_ramp(path)
    if not is_embedded:
        (tmp_path / "a b.png").unlink()
        soup = read(path)
        assert soup.colours is None and "'a b.png' is missing" in soup.warnings[0]
        assert area(soup.points) == 1
        (tmp_path / "a b.bin").unlink()
        with pytest.raises(TetraPuzzlesError, match=r"b\.bin', is missing"):
            read(path)


def test_working_files_among_the_tiles_are_not_taken_for_tiles(tmp_path):
    path = save(tmp_path / "a.glb.gz", gzip.compress(Gltf().glb()))
    (scratch := tmp_path / "site.tpz.scratch").mkdir()
    read_mesh(path, scratch, ReadOptions())
    assert find_inputs([tmp_path]) == [path]


def test_broken_files(tmp_path):
    def changed(**entries):
        gltf = Gltf()
        gltf.json |= entries
        return gltf.glb()

    cases = {
        "cut short": Gltf().glb()[:-9],
        "form a loop": changed(nodes=[{"mesh": 0, "children": [0]}]),
        "no valid glTF": b"<html>",
        "version is 1": b'{"asset": {"version": "1.0"}}',
        "uses vertex 9": Gltf().glb()[:-4] + struct.pack("<I", 9),
        "past the end of its buffer": changed(buffers=[{"byteLength": 90}]),
        "needs the extension X_y": changed(extensionsRequired=["X_y"]),
        "Draco data of mesh 0 cannot": with_draco().glb().replace(b"DRACO", b"DRAKE"),
    }
    for message, data in cases.items():
        with pytest.raises(TetraPuzzlesError, match=rf"a\.glb.*{message}"):
            read(save(tmp_path / "a.glb", data))
