"""The scene formats that Open3D decodes: glTF, FBX and USD."""

import base64
import gzip
import json
import struct

import numpy as np
import pytest
from PIL import Image

from preprocess.readers import ReadOptions, find_inputs, read_mesh
from preprocess.readers.base.indexed import PLAIN_COLOUR
from tests.preprocess.readers.support import (
    area,
    grid,
    normals,
    ramp,
    read,
    save,
)
from tetrapuzzles import TetraPuzzlesError

FAR = np.array([512345.678, 312.5, -5412345.678])


def gltf_square(nodes=({"mesh": 0},), **pbr):
    """Return a glTF document and buffer for the unit square, with u = x and the image upright."""
    positions, triangles = grid(1)
    uvs = np.c_[positions[:, 0], 1 - positions[:, 1]]
    parts = [positions.astype("<f4"), uvs.astype("<f4"), triangles.astype("<u4")]
    kinds = ("VEC3", 5126, 4), ("VEC2", 5126, 4), ("SCALAR", 5125, 6)
    primitive = {"attributes": {"POSITION": 0, "TEXCOORD_0": 1}, "indices": 2, "material": 1}
    document = {
        "asset": {"version": "2.0"},
        "scenes": [{"nodes": [0]}],
        "nodes": list(nodes),
        "meshes": [{"primitives": [primitive]}],
        "materials": [{}, {"pbrMetallicRoughness": pbr}],
        "accessors": [
            {"bufferView": k, "type": kind, "componentType": component, "count": count}
            for k, (kind, component, count) in enumerate(kinds)
        ],
        "bufferViews": [
            {"buffer": 0, "byteOffset": start, "byteLength": part.nbytes}
            for start, part in zip((0, 48, 80), parts, strict=True)
        ],
        "buffers": [{"byteLength": 104}],
    }
    return document, b"".join(part.tobytes() for part in parts)


def glb(document, buffer):
    text = json.dumps(document).encode()
    text += b" " * (-len(text) % 4)
    body = struct.pack("<I4s", len(text), b"JSON") + text + struct.pack("<I4s", len(buffer), b"BIN")
    return struct.pack("<4sII", b"glTF", 2, 12 + len(body) + len(buffer)) + body + buffer


def textured_gltf(folder, uri, **reference):
    document, buffer = gltf_square(baseColorTexture={"index": 0, **reference})
    document |= {"textures": [{"source": 0}], "images": [{"uri": uri}]}
    document["buffers"][0]["uri"] = "the%20geometry.bin"
    save(folder / "the geometry.bin", buffer)
    return save(folder / "Scène.GLTF", json.dumps(document).encode("utf-8-sig"))


@pytest.mark.parametrize("name", ["a.glb", "a.glb.gz"])
def test_nested_transforms_keep_millimetres_far_from_the_origin(tmp_path, name):
    rotation_90 = [0, 0, 0.5**0.5, 0.5**0.5]
    nodes = [
        {"translation": FAR.tolist(), "children": [1, 2]},
        {"mesh": 0, "rotation": rotation_90, "scale": [0.002, 0.001, 1]},
        {"mesh": 0, "matrix": [1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1, 0, 0, 0, 0.003, 1]},
    ]
    data = glb(*gltf_square(nodes))
    points = read(save(tmp_path / name, gzip.compress(data) if "gz" in name else data)).points - FAR
    rotated, lifted = (points[(points[:, 0, 2] > 0.001) == side] for side in (False, True))
    assert np.allclose(
        [rotated.min((0, 1)), rotated.max((0, 1))], [[-0.001, 0, 0], [0, 0.002, 0]], atol=1e-6
    )
    assert np.allclose(
        [lifted.min((0, 1)), lifted.max((0, 1))], [[0, 0, 0.003], [1, 1, 0.003]], atol=1e-6
    )


@pytest.mark.parametrize("embedded", [False, True])
def test_gltf_textures(tmp_path, embedded):
    Image.fromarray(ramp()).save(tmp_path / "the ramp.png")
    data = base64.b64encode((tmp_path / "the ramp.png").read_bytes()).decode()
    uri = f"data:image/png;base64,{data}" if embedded else "the%20ramp.png"
    transform = {"KHR_texture_transform": {"scale": [0.5, 0.5], "offset": [0.25, 0]}}
    soup = read(textured_gltf(tmp_path, uri, extensions=transform), texture_detail=0.1)
    expected = soup.points[..., :2] / 2 + (0.25, 0.5)
    assert np.abs(soup.colours[..., :2] - 255 * expected).max() < 3


def test_gltf_base_colours_are_linear(tmp_path):
    path = save(tmp_path / "a.glb", glb(*gltf_square(baseColorFactor=[1, 0.2159, 0, 1])))
    assert (read(path).colours == (255, 128, 0)).all()


def test_gltf_strips_and_mirrored_instances_face_the_right_way(tmp_path):
    document, buffer = gltf_square([{"mesh": 0, "children": [1]}, {"mesh": 0, "scale": [-1, 1, 1]}])
    document["meshes"][0]["primitives"] = [{"attributes": {"POSITION": 0}, "mode": 5}]
    points = read(save(tmp_path / "a.glb", glb(document, buffer))).points
    assert normals(points).tolist() == [[0, 0, -0.5]] * 4
    assert np.ptp(points[..., 0]) == 2


def test_gltf_vertex_colours(tmp_path):
    document, buffer = gltf_square()
    document["meshes"][0]["primitives"][0]["attributes"]["COLOR_0"] = 0
    soup = read(save(tmp_path / "a.glb", glb(document, buffer)))
    assert np.array_equal(soup.colours, 255 * soup.points)


def with_attribute(document, buffer, name, values):
    """Add an attribute to the first primitive, normalised if integer. Returns the new buffer."""
    component = {"uint8": 5121, "uint16": 5123, "float32": 5126}[values.dtype.name]
    document["meshes"][0]["primitives"][0]["attributes"][name] = len(document["accessors"])
    accessor = {"type": f"VEC{values.shape[1]}", "componentType": component, "count": len(values)}
    accessor |= {"bufferView": len(document["bufferViews"]), "normalized": component != 5126}
    view = {"buffer": 0, "byteOffset": len(buffer), "byteLength": values.nbytes}
    document["accessors"].append(accessor)
    document["bufferViews"].append(view)
    document["buffers"][0]["byteLength"] += values.nbytes
    return buffer + values.tobytes()


every_component = pytest.mark.parametrize(("dtype", "one"), [("u1", 255), ("u2", 65535), ("f4", 1)])


@every_component
def test_gltf_vertex_colours_are_linear_and_multiply_the_base_colour(tmp_path, dtype, one):
    document, buffer = gltf_square(baseColorFactor=[0.2159, 1, 1, 1])
    colours = (np.tile([1, 0.2159, 0, 1], (4, 1)) * one).astype(dtype)
    buffer = with_attribute(document, buffer, "COLOR_0", colours)
    assert (read(save(tmp_path / "a.glb", glb(document, buffer))).colours == (128, 128, 0)).all()


def test_gltf_base_colours_are_kept_beside_vertex_colours(tmp_path):
    document, buffer = gltf_square(baseColorFactor=[1, 0.2159, 0, 1])
    document["meshes"][0]["primitives"] += [
        {"attributes": {"POSITION": 0, "COLOR_0": 0}, "indices": 2},
        {"attributes": {"POSITION": 0}, "indices": 2},
    ]
    soup = read(save(tmp_path / "a.glb", glb(document, buffer)))
    assert (soup.colours[:2] == (255, 128, 0)).all()
    assert np.array_equal(soup.colours[2:4], 255 * soup.points[2:4])
    assert (soup.colours[4:] == PLAIN_COLOUR).all()


@every_component
def test_gltf_texture_coordinates_of_any_type(tmp_path, dtype, one):
    Image.fromarray(ramp()).save(tmp_path / "ramp.png")
    document, buffer = gltf_square(baseColorTexture={"index": 0})
    document |= {"textures": [{"source": 0}], "images": [{"uri": "ramp.png"}]}
    x, y, _ = grid(1)[0].T
    buffer = with_attribute(document, buffer, "TEXCOORD_0", (np.c_[x, 1 - y] * one).astype(dtype))
    soup = read(save(tmp_path / "a.glb", glb(document, buffer)), texture_detail=0.1)
    assert np.abs(soup.colours[..., :2] - 255 * soup.points[..., :2]).max() < 3


def test_working_files_among_the_tiles_are_not_taken_for_tiles(tmp_path):
    path = save(tmp_path / "a.glb.gz", gzip.compress(glb(*gltf_square())))
    (scratch := tmp_path / "site.tpz.scratch").mkdir()
    read_mesh(path, scratch, ReadOptions())
    assert find_inputs([tmp_path]) == [path]


def test_gltf_with_missing_side_files(tmp_path):
    path = textured_gltf(tmp_path, "skin.jpg")
    soup = read(path)
    assert soup.colours is None and "'skin.jpg' is missing" in soup.warnings[0]
    (tmp_path / "the geometry.bin").unlink()
    with pytest.raises(TetraPuzzlesError, match=r"geometry\.bin', is missing"):
        read(path)


def test_broken_gltf(tmp_path, capfd):
    document, buffer = gltf_square()
    cases = {
        "cut short": glb(document, buffer)[:-9],
        "form a loop": glb(*gltf_square([{"mesh": 0, "children": [0]}])),
        "no valid glTF": b"<html>",
        "uses vertex 9": glb(document, buffer[:-4] + struct.pack("<I", 9)),
        "past the end of its buffer": glb(document | {"buffers": [{"byteLength": 90}]}, buffer),
        "needs the extension X_y": glb(document | {"extensionsRequired": ["X_y"]}, buffer),
    }
    for message, data in cases.items():
        with pytest.raises(TetraPuzzlesError, match=rf"a\.glb.*{message}"):
            read(save(tmp_path / "a.glb", data))
    assert not capfd.readouterr().out


FBX = """; FBX 7.4.0 project file
FBXHeaderExtension: { FBXVersion: 7400 }
Objects: {
  Geometry: 1, "Geometry::", "Mesh" {
    Vertices: *12 { a: 0,0,0,1,0,0,1,1,0,0,1,0 }
    PolygonVertexIndex: *4 { a: 0,1,2,-4 }
    LayerElementUV: 0 {
      MappingInformationType: "ByPolygonVertex"
      ReferenceInformationType: "Direct"
      UV: *8 { a: 0,0,1,0,1,1,0,1 }
    }
    LayerElementMaterial: 0 {
      MappingInformationType: "AllSame"
      ReferenceInformationType: "IndexToDirect"
      Materials: *1 { a: 0 }
    }
    Layer: 0 {
      LayerElement: { Type: "LayerElementUV"
        TypedIndex: 0 }
      LayerElement: { Type: "LayerElementMaterial"
        TypedIndex: 0 }
    }
  }
  Model: 2, "Model::square", "Mesh" {
    Properties70: { P: "Lcl Translation", "Lcl Translation", "", "A",0,0,7 }
  }
  Material: 3, "Material::skin", "" { ShadingModel: "lambert" }
  Texture: 4, "Texture::ramp", "" { RelativeFilename: "ramp.png" }
}
Connections: {
  C: "OO",2,0
  C: "OO",1,2
  C: "OO",3,2
  C: "OP",4,3,"DiffuseColor"
}
"""
USD = """#usda 1.0
def Xform "root" {
  double3 xformOp:translate = (0, 0, 7)
  uniform token[] xformOpOrder = ["xformOp:translate"]
  def Mesh "square" {
    int[] faceVertexCounts = [4]
    int[] faceVertexIndices = [0, 1, 2, 3]
    point3f[] points = [(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0)]
  }
}
"""


def test_fbx_with_a_transform_and_a_texture(tmp_path):
    path = save(tmp_path / "a.FBX", FBX)
    Image.fromarray(ramp()).save(tmp_path / "ramp.png")
    soup = read(path, texture_detail=0.1)
    assert np.allclose(soup.points[..., 2], 7)
    assert np.abs(soup.colours[..., :2] - 255 * soup.points[..., :2]).max() < 3


def test_usd_with_a_transform(tmp_path):
    soup = read(save(tmp_path / "a.usda", USD))
    assert np.allclose(soup.points[..., 2], 7)
    assert area(soup.points) == 1
