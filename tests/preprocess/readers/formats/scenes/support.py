"""Writers of small scene files, and a way to look at what a reader returns before it is applied."""

import base64
import io
import json
import struct
import tempfile
import zipfile
import zlib
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import Image

from preprocess.readers import ReadOptions
from preprocess.readers.base.reading import ReadContext
from preprocess.readers.base.source import InputStream
from preprocess.readers.formats import scenes
from tests.preprocess.readers.support import grid, ramp, read
from tetrapuzzles.common.progress import silent

SQUARE, TRIANGLES = grid(1)
FAR = np.array([512345.678, 312.5, -5412345.678])
CONCAVE = np.array([[2, 0, 0], [2, 1, 0], [1, 1, 0], [1, 2, 0], [0, 2, 0], [0, 0, 0]], float)
"""An L of area 3, whose fan folds over."""


class Scene(NamedTuple):
    context: ReadContext
    vertices: np.ndarray
    faces: np.ndarray
    materials: tuple
    images: dict
    """The bytes of each image, by its path."""

    def warned(self, *phrases):
        """Return whether there is one warning for each phrase, and no other."""
        warnings = self.context.warnings
        return len(warnings) == len(phrases) and all(
            any(phrase in warning for warning in warnings) for phrase in phrases
        )


def load(path, **options):
    """Run a scene reader, and return its tables and materials."""
    with tempfile.TemporaryDirectory() as folder, InputStream(path) as source:
        context = ReadContext(path, Path(folder), ReadOptions(**options), silent)
        mesh, materials, _ = scenes.read(context, source)
        tables = (each.read(0, each.rows) if each.rows else () for each in mesh[1:3])
        images = {name: Path(name).read_bytes() for each in materials for name in each.images}
        return Scene(context, *tables, materials, images)


def assert_shows_ramp(path, uvs_at=lambda xy: xy):
    """Check that the ramp image appears at these coordinates, given as a function of x and y."""
    soup = read(path, texture_detail=0.05)
    assert np.abs(soup.colours[..., :2] - 255 * uvs_at(soup.points[..., :2])).max() < 3
    assert not soup.warnings, soup.warnings


def encoded(pixels, kind="PNG"):
    """Return the bytes of an image file. A single colour gives a small image of that colour."""
    pixels = np.asarray(pixels, np.uint8)
    pixels = np.tile(pixels, (4, 4, 1)) if pixels.ndim == 1 else pixels
    Image.fromarray(pixels).save(file := io.BytesIO(), kind, lossless=True)
    return file.getvalue()


def with_hole(alpha=0):
    """Return an RGBA image whose top right quarter has this alpha."""
    pixels = np.full((64, 64, 4), 255, np.uint8)
    pixels[:32, 32:, 3] = alpha
    return pixels


RAMP, FLAT_NORMALS = encoded(ramp()), encoded([128, 128, 255])


def words(values, separator=" "):
    return separator.join(map(str, np.ravel(values).tolist()))


class Gltf:
    """A glTF document with one primitive: the unit square, with u = x and its images upright."""

    def __init__(self, side=1, **material):
        positions, triangles = grid(side)
        self.binary = b""
        self.primitive = {"attributes": {}, "material": 0}
        self.json = {
            "asset": {"version": "2.0"},
            "scenes": [{"nodes": [0]}],
            "nodes": [{"mesh": 0}],
            "meshes": [{"primitives": [self.primitive]}],
            "materials": [material],
        }
        self.attribute("POSITION", positions)
        self.attribute("TEXCOORD_0", np.c_[positions[:, 0], 1 - positions[:, 1]])
        self.primitive["indices"] = self.accessor(triangles.reshape(-1, 1).astype("<u4"))

    def add(self, kind, entry):
        self.json.setdefault(kind, []).append(entry)
        return len(self.json[kind]) - 1

    def view(self, data):
        entry = {"buffer": 0, "byteOffset": len(self.binary), "byteLength": len(data)}
        self.binary += bytes(data) + bytes(-len(data) % 4)
        self.json["buffers"] = [{"byteLength": len(self.binary)}]
        return self.add("bufferViews", entry)

    def accessor(self, values, **settings):
        values = np.asarray(values)
        values = values.astype("<f4") if values.itemsize == 8 else values
        component = 5120 + ["i1", "u1", "i2", "u2", "", "u4", "f4"].index(values.dtype.str[1:])
        kind = {1: "SCALAR", 16: "MAT4"}.get(values.shape[1], f"VEC{values.shape[1]}")
        entry = {"componentType": component, "type": kind, "count": len(values), **settings}
        return self.add("accessors", entry | {"bufferView": self.view(values.tobytes())})

    def attribute(self, name, values, **settings):
        self.primitive["attributes"][name] = self.accessor(values, **settings)

    def texture(self, data, **sampler):
        """Add a texture with an embedded image. Textures are numbered from 0."""
        source = self.add("images", {"bufferView": self.view(data)})
        self.add("textures", {"source": source, "sampler": self.add("samplers", sampler)})
        return self

    def glb(self):
        text = json.dumps(self.json).encode()
        text += b" " * (-len(text) % 4)
        body = struct.pack("<I4s", len(text), b"JSON") + text
        body += struct.pack("<I4s", len(self.binary), b"BIN") + self.binary
        return struct.pack("<4sII", b"glTF", 2, 12 + len(body)) + body

    def save(self, folder):
        (folder / "a.glb").write_bytes(self.glb())
        return folder / "a.glb"


def fbx_text(records):
    """Write FBX records, given as (name, values) or (name, values, children), as text."""

    def value(given):
        if isinstance(given, np.ndarray):
            return f"*{given.size} {{\na: {words(given, ',')}\n}}"
        if isinstance(given, bytes):
            return f',\n"{base64.b64encode(given).decode()}"'
        return f'"{given}"' if isinstance(given, str) else str(given)

    return "".join(
        f"{name}: {', '.join(map(value, values))}"
        + "".join(f" {{\n{fbx_text(each)}}}" for each in children)
        + "\n"
        for name, values, *children in records
    )


def fbx_binary(records, version=7400):
    """Write the same in binary. Arrays of floats are deflated."""
    header = struct.Struct("<QQQB" if version >= 7500 else "<IIIB")

    def value(given):
        if isinstance(given, np.ndarray):
            is_float = given.dtype.kind == "f"
            data = zlib.compress(given.astype("<f8")) if is_float else given.astype("<i4").tobytes()
            return (
                struct.pack("<cIII", b"d" if is_float else b"i", given.size, is_float, len(data))
                + data
            )
        if isinstance(given, str | bytes):
            kind, data = (b"S", given.encode()) if isinstance(given, str) else (b"R", given)
            return struct.pack("<cI", kind, len(data)) + data
        return struct.pack(*(("<cq", b"L") if isinstance(given, int) else ("<cd", b"D")), given)

    def nested(records, at):
        data = b""
        for name, values, *children in records:
            stored, start = b"".join(map(value, values)), at + len(data) + header.size
            body = name.encode() + stored
            body += b"".join(nested(each, start + len(body)) for each in children)
            data += header.pack(start + len(body), len(values), len(stored), len(name)) + body
        return data + bytes(header.size)

    return b"Kaydara FBX Binary  \0\x1a\0" + struct.pack("<I", version) + nested(records, 27)


def zipped(members, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        for name, data in members.items():
            archive.writestr(zipfile.ZipInfo(name), data, method)
    return file.getvalue()
