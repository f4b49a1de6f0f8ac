"""Real textured scans beside a ray cast that samples their own images."""

import io
import json
import struct

import DracoPy
import numpy as np
import pytest
from PIL import Image
from scipy.ndimage import map_coordinates
from scipy.spatial.transform import Rotation

import display
import preprocess
import tetrapuzzles
from tests.display.kinds.optics import on_screen, pixel_centres
from tests.measures import posed, ray_scene

MONO = display.load_profile("mono").replace(size=(640, 360))
_TYPES = {5120: "i1", 5121: "u1", 5122: "i2", 5123: "u2", 5125: "u4", 5126: "f4"}


def read_glb(path):
    """Return the attributes, triangles and images of a GLB of one primitive, below a chain of
    nodes."""
    data = path.read_bytes()
    (length,) = struct.unpack_from("<I", data, 12)
    document, buffer = json.loads(data[20 : 20 + length]), data[28 + length :]
    ((primitive,),) = (mesh["primitives"] for mesh in document["meshes"])

    def view(number):
        entry = document["bufferViews"][number]
        return buffer[entry.get("byteOffset", 0) :][: entry["byteLength"]], entry.get("byteStride")

    def values(number):
        entry = document["accessors"][number]
        (raw, stride), kind = view(entry["bufferView"]), np.dtype(_TYPES[entry["componentType"]])
        shape = entry["count"], 1 if entry["type"] == "SCALAR" else int(entry["type"][-1])
        strides = stride or shape[1] * kind.itemsize, kind.itemsize
        array = np.ndarray(shape, kind, raw, entry.get("byteOffset", 0), strides)
        return array / np.iinfo(kind).max if entry.get("normalized") else array

    if draco := primitive.get("extensions", {}).get("KHR_draco_mesh_compression"):
        mesh = DracoPy.decode(view(draco["bufferView"])[0])
        decoded = {one["unique_id"]: one["data"] for one in mesh.attributes}
        attributes, triangles = (
            {name: decoded[k] for name, k in draco["attributes"].items()},
            mesh.faces,
        )
    else:
        attributes = {name: values(number) for name, number in primitive["attributes"].items()}
        triangles = values(primitive["indices"]).reshape(-1, 3)
    if attributes["TEXCOORD_0"].dtype.kind == "u":
        attributes["TEXCOORD_0"] = attributes["TEXCOORD_0"] / 65535
    for node in reversed(document["nodes"]):
        own = np.reshape(node.get("matrix", np.eye(4)), (4, 4)).T
        if "matrix" not in node:
            own[:3, :3] = Rotation.from_quat(
                node.get("rotation", [0, 0, 0, 1])
            ).as_matrix() * node.get("scale", 1)
            own[:3, 3] = node.get("translation", 0)
        attributes["POSITION"] = posed(attributes["POSITION"], own)
    material = document["materials"][0]
    references = material["pbrMetallicRoughness"]["baseColorTexture"], material.get("normalTexture")
    images = [
        document["images"][document["textures"][one["index"]]["source"]]
        for one in references
        if one
    ]
    return (
        attributes,
        triangles,
        [
            np.array(Image.open(io.BytesIO(view(one["bufferView"])[0])).convert("RGB"))
            for one in images
        ],
    )


def cast(positions, triangles, attributes, image, pose):
    """Return the unlit picture, from 3 x 3 rays a pixel."""
    directions = on_screen(pixel_centres(MONO.size, 3), MONO.size, MONO.screen) - MONO.eye
    rays = np.concatenate(np.broadcast_arrays(MONO.eye, directions), axis=-1).astype("f4")
    hits = ray_scene(posed(positions, pose), triangles).cast_rays(rays)
    hit = np.isfinite(hits["t_hit"].numpy())
    weights = hits["primitive_uvs"].numpy()[hit]
    corners, weights = (
        triangles[hits["primitive_ids"].numpy()[hit]],
        np.c_[1 - weights.sum(1), weights],
    )
    u, v = np.einsum("nk,nkc->cn", weights, attributes["TEXCOORD_0"][corners])
    at, picture = (v * image.shape[0] - 0.5, u * image.shape[1] - 0.5), np.zeros((*hit.shape, 3))
    picture[hit] = np.column_stack(
        [map_coordinates(image[..., k], at, float, 1, "nearest") for k in range(3)]
    )
    return picture.reshape(MONO.size[1], 3, MONO.size[0], 3, 3).mean(axis=(1, 3))


@pytest.mark.parametrize("name", ["met_mural", "met_village", "mia_ntadi"])
def test_a_scan_looks_like_a_ray_cast_of_its_texture(shared, tmp_path, name):
    source = shared / "models" / f"{name}.glb"
    attributes, triangles, images = read_glb(source)
    with (
        tetrapuzzles.open(preprocess.build(source, tmp_path / "a.tpz").output) as model,
        display.Renderer(MONO, backend="cpu", shading="unlit") as renderer,
    ):
        positions = attributes["POSITION"].astype(float)
        assert np.allclose([positions.min(0), positions.max(0)], model.bbox, atol=1e-4)
        for zoom in 1, 3, 10:
            pose = display.fit(model, MONO, zoom=zoom, rotate=(20, 10, 0), focus=1)
            (shown,) = renderer.render(display.select(model, MONO, pose), pose)
            expected = cast(positions, triangles, attributes, images[0], pose)
            Image.fromarray(np.hstack([expected.round().astype(np.uint8), shown])).save(
                tmp_path / f"{zoom}.png"
            )
            errors = (shown - expected)[expected.any(axis=2)]
            assert len(errors) > 10_000 and 10 * np.log10(255**2 / np.mean(errors**2)) > 37
