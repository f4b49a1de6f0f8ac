"""Reading, validating and ray casting GLB files by the glTF specification, without our code."""

import io
import json
import shutil
import struct
import subprocess
from pathlib import Path

import numpy as np
import open3d as o3d
import pytest
from PIL import Image
from scipy.ndimage import map_coordinates

HERE = Path(__file__).parent
TYPES = {5123: "<u2", 5125: "<u4", 5126: "<f4"}


def validator_faults(path):
    """The codes of the errors and warnings that Khronos's validator gives."""
    if not (shutil.which("node") and (HERE / "node_modules").exists()):
        pytest.skip(f"The glTF validator needs node, and `npm ci` in {HERE}")
    report = subprocess.check_output(["node", HERE / "validate.js", path])
    return [issue["code"] for issue in json.loads(report)["messages"] if issue["severity"] < 2]


def to_srgb(linear):
    return np.where(linear <= 0.0031308, 12.92 * linear, 1.055 * linear ** (1 / 2.4) - 0.055)


def to_linear(srgb):
    return np.where(srgb <= 0.04045, srgb / 12.92, ((srgb + 0.055) / 1.055) ** 2.4)


def unit(vectors):
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def bilinear(image, uvs):
    place = (uvs * image.shape[1::-1] - 0.5).T[::-1]
    channels = [map_coordinates(c, place, float, 1, "nearest") for c in np.moveaxis(image, 2, 0)]
    return np.column_stack(channels) / 255


def cast(meshes, rays):
    """Yields, for each of some (positions, triangles), its rays and a function that
    interpolates."""
    scene = o3d.t.geometry.RaycastingScene()
    for positions, triangles in meshes:
        scene.add_triangles(positions.astype("f4"), triangles.astype("u4"))
    hits = {key: value.numpy() for key, value in scene.cast_rays(rays.astype("f4")).items()}
    for number, (_, triangles) in enumerate(meshes):
        own = hits["geometry_ids"] == number
        corners, uv = triangles[hits["primitive_ids"][own]], hits["primitive_uvs"][own]
        weights = np.column_stack([1 - uv.sum(axis=1), uv])
        yield own, lambda values, w=weights, c=corners: np.einsum("nk,nkc->nc", w, values[c])


class Glb:
    def __init__(self, path):
        data = Path(path).read_bytes()
        (size,) = struct.unpack_from("<I", data, 12)
        self.json, self._binary = json.loads(data[20 : 20 + size]), data[28 + size :]
        self.matrix = np.reshape(self.json["nodes"][0].get("matrix", np.eye(4)), (4, 4)).T
        self.primitives = [
            {name: self._accessor(number) for name, number in primitive["attributes"].items()}
            | {"triangles": self._accessor(primitive["indices"]).reshape(-1, 3)}
            | self.json["materials"][primitive["material"]]
            for mesh in self.json.get("meshes", [])
            for primitive in mesh["primitives"]
        ]

    def _view(self, number):
        view = self.json["bufferViews"][number]
        return self._binary[view["byteOffset"] :][: view["byteLength"]]

    def _accessor(self, number):
        accessor = self.json["accessors"][number]
        values = np.frombuffer(self._view(accessor["bufferView"]), TYPES[accessor["componentType"]])
        values = values.reshape(accessor["count"], -1)
        return values / 65535 if accessor.get("normalized") else values

    def image(self, reference, reduction=1):
        image = self.json["images"][self.json["textures"][reference["index"]]["source"]]
        decoded = Image.open(io.BytesIO(self._view(image["bufferView"])))
        return np.array(decoded.convert("RGBA").reduce(reduction))

    def corners(self):
        """(m, 3, 3) in the scene's space."""
        local = np.concatenate([p["POSITION"][p["triangles"]] for p in self.primitives])
        return local @ self.matrix[:3, :3].T + self.matrix[:3, 3]

    def look(self, rays):
        """The sRGB colour with alpha, and the normal, that (n, 6) rays in the mesh's space meet."""
        colours, normals = np.zeros((len(rays), 4)), np.zeros((len(rays), 3))
        hits = cast([(p["POSITION"], p["triangles"]) for p in self.primitives], rays)
        for p, (own, at) in zip(self.primitives, hits, strict=True):
            surface, normal = p["pbrMetallicRoughness"], unit(at(p["NORMAL"]))
            colour = np.tile(surface.get("baseColorFactor", np.ones(4)), (len(normal), 1))
            if "COLOR_0" in p:
                colour *= at(p["COLOR_0"]).clip(0)
            if "baseColorTexture" in surface:
                texels = bilinear(self.image(surface["baseColorTexture"]), at(p["TEXCOORD_0"]))
                colour *= np.column_stack([to_linear(texels[:, :3]), texels[:, 3]])
            if "normalTexture" in p:
                local = 2 * bilinear(self.image(p["normalTexture"]), at(p["TEXCOORD_0"])) - 1
                tangent = at(p["TANGENT"])
                right = unit(tangent[:, :3])
                up = np.cross(normal, right) * tangent[:, 3:]
                normal = unit(local[:, :1] * right + local[:, 1:2] * up + local[:, 2:3] * normal)
            alpha = colour[:, 3] >= 0.5 if p.get("alphaMode") == "MASK" else np.ones(len(colour))
            colours[own], normals[own] = np.column_stack([to_srgb(colour[:, :3]), alpha]), normal
        return colours, normals
