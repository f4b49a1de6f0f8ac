"""Textured test scans whose right colours follow from a formula, and sampling of their leaves."""

import json

import numpy as np
from PIL import Image
from scipy.ndimage import map_coordinates

from tests import shapes

MAGENTA = 255, 0, 255


def pattern(x, y, waves=20):
    """The colour at a point of the unit square. It is nowhere near magenta."""
    phase = 2 * np.pi * waves
    return np.stack([120 + 70 * np.sin(phase * x), 150 + 70 * np.sin(phase * y), 60 + 40 * x], -1)


def square(cells):
    """Return the positions and the triangles of the unit square, facing +z."""
    y, x = np.indices((cells + 1, cells + 1)).reshape(2, -1) / cells
    triangles = shapes.grid_faces(cells + 1, cells + 1)
    positions = np.column_stack([x, y, 0 * x])
    flat = np.cross(*(positions[triangles[0, 1:]] - positions[triangles[0, 0]]))
    return positions, triangles if flat[2] > 0 else triangles[:, ::-1]


def shuffled_atlas(charts=4, cells=6, texels=128, waves=20, margin=2):
    """Cut the patterned square into charts, and lay them out shuffled and turned, on magenta.

    Returns positions, triangles, one uv for each position (v up) and the image.
    """
    random, pitch = np.random.default_rng(3), texels + 2 * margin + 6
    image = np.full((charts * pitch, charts * pitch, 3), MAGENTA, np.uint8)
    (local, faces), parts = square(cells), []
    steps = (np.arange(-margin, texels + margin) + 0.5) / texels
    for chart, place in enumerate(random.permutation(charts**2)):
        origin, corner = (
            np.array(divmod(chart, charts)),
            np.array(divmod(place, charts)) * pitch + 3,
        )
        order = slice(None, None, random.choice([1, -1]))  # Swapping the axes mirrors the chart.
        x, y = np.meshgrid(steps, steps)[order]
        size = texels + 2 * margin
        image[corner[1] :, corner[0] :][:size, :size] = pattern(
            (x + origin[0]) / charts, (y + origin[1]) / charts, waves
        ).round()
        u, v = (corner + margin + texels * local[:, :2][:, order]).T / len(image)
        positions = (local + np.append(origin, 0)) / charts
        parts.append((positions, faces + chart * len(local), np.column_stack([u, 1 - v])))
    return *map(np.concatenate, zip(*parts, strict=True)), image


def write_gltf(path, positions, triangles, uvs, image=None, normal_map=None, **material):
    """Write a glTF file with its buffer and images beside it. An image is an array or a name."""
    arrays = np.float32(positions), np.float32(uvs * [1, -1] + [0, 1]), np.uint32(triangles)
    path.with_suffix(".bin").write_bytes(b"".join(array.tobytes() for array in arrays))
    starts = np.cumsum([0] + [array.nbytes for array in arrays]).tolist()
    names, sampler = [], material.pop("sampler", {})
    for role, pixels in ("colours", image), ("normals", normal_map):
        if pixels is None:
            continue
        names.append(pixels if isinstance(pixels, str) else f"{path.stem}_{role}.png")
        if not isinstance(pixels, str):
            Image.fromarray(pixels).save(path.with_name(names[-1]), compress_level=1)
        if role == "colours":
            material.setdefault("pbrMetallicRoughness", {})["baseColorTexture"] = {"index": 0}
        else:
            material["normalTexture"] = {"index": len(names) - 1}
    kinds = (
        (5126, "VEC3", len(positions)),
        (5126, "VEC2", len(uvs)),
        (5125, "SCALAR", triangles.size),
    )
    primitive = {"attributes": {"POSITION": 0, "TEXCOORD_0": 1}, "indices": 2, "material": 0}
    document = {
        "asset": {"version": "2.0"},
        "scenes": [{"nodes": [0]}],
        "nodes": [{"mesh": 0}],
        "meshes": [{"primitives": [primitive]}],
        "materials": [material],
        "samplers": [sampler],
        "textures": [{"source": k, "sampler": 0} for k in range(len(names))],
        "images": [{"uri": name} for name in names],
        "buffers": [{"uri": path.with_suffix(".bin").name, "byteLength": starts[-1]}],
        "bufferViews": [
            {"buffer": 0, "byteOffset": start, "byteLength": array.nbytes}
            for start, array in zip(starts, arrays, strict=False)
        ],
        "accessors": [
            {"bufferView": k, "componentType": code, "type": kind, "count": count}
            for k, (code, kind, count) in enumerate(kinds)
        ],
    }
    path.write_text(json.dumps(document))
    return path


def channels(texels):
    return np.stack([texels >> shift & 255 for shift in (0, 8, 16, 24)], -1).astype(float)


def sample_leaves(model, level=0, each=3):
    """Sample every textured leaf at one level, or at its last, at random points of its triangles.

    Some of the points lie on edges. Returns their positions, their RGBA and their normal offsets.
    """
    random, levels, found = np.random.default_rng(5), model.texture_levels, []
    for node in np.unique(levels["node"]):
        rows = np.flatnonzero(levels["node"] == node)
        patch = model.read_drawable(len(model.tables.nodes) + rows[min(level, len(rows) - 1)])
        triangles = patch.triangles.repeat(each, axis=0)
        weights = random.dirichlet([0.5] * 3, len(triangles))
        values = (
            model.grid.to_model(patch.vertices[:, :3]),
            patch.uvs,
            channels(patch.vertices[:, 3]),
        )
        points, uvs, factors = (np.einsum("nk,nkc->nc", weights, one[triangles]) for one in values)
        boxes = patch.charts[triangles[:, 0]]
        at = (uvs - 0.5).clip(boxes[:, :2], boxes[:, 2:]).T[::-1]

        def filtered(texels, at=at):
            bands = np.moveaxis(channels(texels), -1, 0)
            return np.column_stack([map_coordinates(band, at, order=1) for band in bands])

        colours, offsets = filtered(patch.texels), 0 * points
        colours[:, :3] *= factors[:, :3] / 255
        if patch.normal_offsets.size:
            offsets = (filtered(patch.normal_offsets)[:, :3] - 128) / 127
        found.append((points, colours, offsets))
    return tuple(map(np.concatenate, zip(*found, strict=True)))
