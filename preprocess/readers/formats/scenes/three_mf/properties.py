"""Giving a 3MF object's triangles their colours and textures."""

from collections.abc import Iterator

import numpy as np

from preprocess.readers.base.materials import Wrap
from preprocess.readers.base.reading import ReadContext
from preprocess.readers.formats.scenes.common import losses
from preprocess.readers.formats.scenes.common.parts import Attribute, Part
from preprocess.readers.formats.scenes.common.polygons import faces_at_once, group_by
from preprocess.readers.formats.scenes.common.resources import save_embedded_image
from preprocess.readers.formats.scenes.common.shading import (
    Shading,
    Texture,
    as_colour,
    resolve,
    to_linear,
    to_srgb,
)
from tetrapuzzles.common.arrays import Array

from .model import UNSET, Model, Resource
from .package import Package

_WRAPS: dict[str, Wrap] = {"mirror": "mirror", "clamp": "clamp", "none": "clamp"}


class PropertyReader:
    """Divides objects into parts by their property groups, writing each image to scratch once."""

    def __init__(self, context: ReadContext, package: Package) -> None:
        self._context, self._package = context, package
        self._images: dict[str, str | None] = {}

    def parts(self, model: Model, source: Resource) -> Iterator[Part]:
        """Yield the parts of an object that has a mesh."""
        name, triangles = f"object {source.attributes['id']}", source.arrays["triangle"]
        default_group = int(source.attributes.get("pid", UNSET))
        default_index = int(source.attributes.get("pindex", 0))
        step = faces_at_once(self._context, 3)
        for first in range(0, len(triangles), step):
            rows = triangles[first : first + step]
            for group, own in group_by(np.where(rows[:, 3] == UNSET, default_group, rows[:, 3])):
                part = Part(name, source.arrays["vertex"], rows[own, :3])
                indices = np.where(rows[own, 4:] == UNSET, default_index, rows[own, 4:])
                yield self._with_properties(part, model, group, indices)

    def _with_properties(self, part: Part, model: Model, number: int, indices: Array) -> Part:
        """Apply a property group to a part, given the (m, 3) indices of its corners in it."""
        if number == UNSET:
            return part
        if not (group := model.resources.get(number)):
            self._context.warn(f"it lacks its property group {number}, so that part is plain.")
            return part
        if group.kind == "multiproperties":
            return self._with_properties(part, model, *self._main_layer(model, group, indices))
        if group.kind == "texture2dgroup":
            texture = self._texture(model.resources[int(group.attributes["texid"])])
            uvs = Attribute(group.arrays["tex2coord"], indices)
            surface = resolve(self._context, Shading(texture=texture))
            return part._replace(surface=surface, uvs=lambda uv_set: uvs)
        colours = _colours_of(model, group)
        if group.kind == "basematerials" and (colours[np.unique(indices), 3] < 0.9).any():
            self._context.warn(losses.TRANSMISSION)
        if (indices == indices[0, 0]).all():
            colour = as_colour(colours[indices[0, 0]])
            return part._replace(surface=resolve(self._context, Shading(colour)))
        return part._replace(colours=Attribute(colours, indices))

    def _main_layer(self, model: Model, group: Resource, indices: Array) -> tuple[int, Array]:
        """Choose the top texture of layered properties, or else the top layer.

        Returns its group, and the corners' indices in that.
        """
        numbers = list(map(int, group.attributes["pids"].split()))
        kinds = [model.resources[number].kind for number in numbers]
        layer = max(range(len(kinds)), key=lambda k: (kinds[k] == "texture2dgroup", k))
        if len(kinds) > 1:
            self._context.warn(losses.LAYERS)
        lists = (each["pindices"].split()[layer:] or ["0"] for each in group.children)
        return numbers[layer], np.array([int(each[0]) for each in lists])[indices]

    def _texture(self, image: Resource) -> Texture:
        name = image.attributes["path"]
        if name not in self._images and self._package.has(name):
            blocks = self._package.blocks(name)
            self._images[name] = save_embedded_image(self._context, len(self._images), blocks)
        elif name not in self._images:
            self._context.warn(f"its texture '{name}' is missing, so that part is left plain.")
        styles = (image.attributes.get(f"tilestyle{axis}", "") for axis in "uv")
        wrap_u, wrap_v = (_WRAPS.get(style, "repeat") for style in styles)
        return Texture(self._images.get(name), wrap=(wrap_u, wrap_v))


def _colours_of(model: Model, group: Resource) -> Array:
    """Return the sRGB colours in a group, as (n, 4) with alpha, or as (n, 3) for mixtures."""
    if group.kind != "compositematerials":
        return group.arrays["color" if group.kind == "colorgroup" else "base"]
    bases = model.resources[int(group.attributes["matid"])].arrays["base"]
    mixed = to_linear(bases[np.array(group.attributes["matindices"].split(), int), :3])
    lists = (each["values"].split() + ["0"] * len(mixed) for each in group.children)
    shares = np.array([values[: len(mixed)] for values in lists], np.float64)
    shares[~shares.any(axis=1)] = 1
    return to_srgb(shares @ mixed / shares.sum(axis=1, keepdims=True))
