"""Gathering a cut's parts into primitives, each with one material, and writing them in turn."""

import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.files import atomic_output
from tetrapuzzles.common.progress import Progress
from tetrapuzzles.common.threads import in_parallel
from tetrapuzzles.lod.cut import Cut

from .atlas import Atlas
from .document import Document, check_size, compress_image
from .parts import Part, node_part, stray_part
from .placement import local_origin, scene_node

MAX_PRIMITIVE_VERTICES = 1 << 20
MAX_ATLAS_TEXELS = 12 << 20
"""With the gaps that packing leaves, an image is then about 4096 texels square."""

_BAKED_TEXELS = 16 << 20
"""The texels that a cut's surface would get if all of it were baked, within the next bounds."""
_MIN_TEXELS_PER_TRIANGLE, _MAX_TEXELS_PER_TRIANGLE = 32, 2048
_PATCHES_AT_ONCE = 8  # Bounds the memory: baking one can take about 300 MB.
_MIN_BYTES_PER_VERTEX, _MIN_BYTES_PER_TRIANGLE = 24, 6
_STONE = 214, 203, 184  # The sRGB colour of a model that has none.

_SRGB = np.arange(256) / 255
_TO_LINEAR = np.where(_SRGB <= 0.04045, _SRGB / 12.92, ((_SRGB + 0.055) / 1.055) ** 2.4)


def write_cut(cut: Cut, path: Path, progress: Progress) -> None:
    """Do the work of `write_glb`."""
    model, origin = cut.model, local_origin(cut.model)
    vertices = int(model.tables.nodes["vertices"][cut.nodes].sum())
    check_size(path, _MIN_BYTES_PER_VERTEX * vertices + _MIN_BYTES_PER_TRIANGLE * cut.triangles)
    with atomic_output(path) as file, tempfile.TemporaryFile(dir=path.parent) as buffer:
        document = Document(path, buffer)
        for parts in _batches(_parts(cut, progress)):
            _add_primitive(document, parts, origin, model.has_colour)
            parts.clear()
        document.write(file, scene_node(model, origin))
    progress("Extracting", 1.0)


def _parts(cut: Cut, progress: Progress) -> Iterator[Part]:
    """Yield the cut's parts in order, which are made a few at a time on all cores."""
    model, nodes = cut.model, cut.nodes[cut.model.tables.nodes["triangles"][cut.nodes] > 0].tolist()
    texels = _BAKED_TEXELS / max(cut.triangles, 1)
    texels = min(max(texels, _MIN_TEXELS_PER_TRIANGLE), _MAX_TEXELS_PER_TRIANGLE)
    for first in range(0, len(nodes), _PATCHES_AT_ONCE):
        progress("Extracting", first / len(nodes))
        yield from in_parallel(
            lambda node: node_part(model, node, texels), nodes[first : first + _PATCHES_AT_ONCE]
        )
    if cut.with_strays and model.stray_triangles:
        yield stray_part(model)


def _batches(parts: Iterable[Part]) -> Iterator[list[Part]]:
    """Group parts that need the same kind of material, up to the limits of one primitive."""
    batches: dict[tuple[int, bool], list[Part]] = {}
    totals: dict[tuple[int, bool], Array] = {}
    for part in parts:
        kind = len(part.charts.images) if part.charts else 0, part.has_cutouts
        texels = part.charts.padded_sizes.prod(axis=1).sum() if part.charts else 0
        size = np.array([len(part.positions), texels])
        if (
            kind in totals
            and (totals[kind] + size > (MAX_PRIMITIVE_VERTICES, MAX_ATLAS_TEXELS)).any()
        ):
            del totals[kind]
            yield batches.pop(kind)
        batches.setdefault(kind, []).append(part)
        totals[kind] = totals.get(kind, 0) + size
    yield from batches.values()


def _add_primitive(document: Document, parts: list[Part], origin: Array, has_colour: bool) -> None:
    def joined(field: str) -> Array:
        return np.concatenate([getattr(part, field) for part in parts])

    limit = np.finfo(np.float32).max  # A stray may be further away.
    positions = (joined("positions") - origin).clip(-limit, limit).astype(np.float32)
    attributes = {"POSITION": positions, "NORMAL": joined("normals")}
    surface: dict[str, Any] = {"metallicFactor": 0, "roughnessFactor": 1}
    material: dict[str, Any] = {"pbrMetallicRoughness": surface, "doubleSided": True}
    if not has_colour:
        surface["baseColorFactor"] = [*_TO_LINEAR[list(_STONE)].round(4), 1]
    elif (colours := joined("colours")).min() < 255:  # Eight linear bits would band dark colours.
        opaque = np.pad(colours, [(0, 0), (0, 1)], constant_values=255)
        attributes["COLOR_0"] = (_TO_LINEAR * 0xFFFF).round().astype(np.uint16)[opaque]

    if charts := [part.charts for part in parts if part.charts]:
        atlas, has_cutouts = Atlas(charts), parts[0].has_cutouts
        attributes["TEXCOORD_0"] = atlas.uvs()
        images = in_parallel(
            lambda layer: compress_image(atlas.draw(layer), has_cutouts and layer == 0),
            range(len(charts[0].images)),
        )
        surface["baseColorTexture"] = document.add_texture(images[0])
        if has_cutouts:
            material["alphaMode"] = "MASK"
        if len(images) > 1:
            attributes["TANGENT"] = joined("tangents")
            material["normalTexture"] = document.add_texture(images[1])

    bases = np.cumsum([0] + [len(part.positions) for part in parts[:-1]]).tolist()
    triangles = [part.triangles + base for part, base in zip(parts, bases, strict=True)]
    document.add_primitive(attributes, np.concatenate(triangles), material)
