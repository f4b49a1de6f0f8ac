"""Reducing a scene's materials to what a model keeps: a colour, a normal map and a cut-out."""

from collections.abc import Hashable
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from preprocess.readers.base.materials import Material, Wrap
from preprocess.readers.base.reading import ReadContext
from tetrapuzzles.common.arrays import Array

from . import losses
from .image_levels import is_jpeg, measure_levels

Colour: TypeAlias = tuple[float, float, float]
WHITE, BLACK = (1.0, 1.0, 1.0), (0.0, 0.0, 0.0)

_DARK = 0.06  # An sRGB level up to this counts as black.
_FLAT_NORMAL, _MAX_NORMAL_BIAS = (128, 128, 255), 50
_BLEND_CUTOFF = 0.5
_NEARLY_CLEAR, _NEARLY_OPAQUE = 0.1, 0.9
_MAX_PARTIAL_FRACTION = 0.05  # The soft edges of a cut-out stay below this share of its texels.


class Texture(NamedTuple):
    """An image, and the way in which it is mapped."""

    path: str | None
    """None if the image is missing."""
    uv_set: Hashable = None
    """The name or number of the set of texture coordinates."""
    transform: Array = np.eye(3)
    """The 3 x 3 matrix from the file's coordinates to final ones, whose v points up."""
    wrap: tuple[Wrap, Wrap] = ("repeat", "repeat")

    def is_mapped_like(self, other: "Texture") -> bool:
        return self.uv_set == other.uv_set and np.array_equal(self.transform, other.transform)


class Shading(NamedTuple):
    """A material as a file describes it. Colours are sRGB, and multiply their textures."""

    colour: Colour | None = None
    texture: Texture | None = None
    multiplies_vertex_colours: bool = False
    emission: Colour = BLACK
    emission_texture: Texture | None = None
    normal_map: Texture | None = None
    normal_strength: float = 1.0
    bump_map: Texture | None = None
    """A height map, or a normal map that an exporter has put in its place."""
    opacity: float = 1.0
    opacity_texture: Texture | None = None
    opacity_channel: Literal["alpha", "alpha or grey"] = "alpha"
    cutoff: float | None = None
    """The least opacity that is drawn. None means that the surface is blended."""


class Surface(NamedTuple):
    """A material that a model can keep, with the mappings that its images need."""

    material: Material = Material()
    mapping: Texture | None = None
    normal_mapping: Texture | None = None
    """Given only if it differs from `mapping`."""
    opacity: float = 1.0
    """Less than 1 only if all of the surface is too transparent to draw."""
    is_emissive: bool = False
    """Whether its colour comes from the emission, which vertex colours do not affect."""


def resolve(context: ReadContext, shading: Shading) -> Surface:
    """Choose what to keep of a material, and warn of what is lost."""
    is_emissive = _shows_emission(context, shading)
    colour, texture = (
        (shading.emission, shading.emission_texture)
        if is_emissive
        else (shading.colour, shading.texture)
    )
    mask, cutoff, opacity = _cut_out(context, shading)
    normals = shading.normal_map or _bump_as_normal_map(context, shading.bump_map)
    texture, normal_map, mask = (
        each if each and each.path else None for each in (texture, normals, mask)
    )
    if shading.texture and colour == WHITE:
        colour = None  # It is only a factor, so without the image the surface is plain.
    mapping = texture or mask or normal_map
    if not mapping:
        multiplies = shading.multiplies_vertex_colours
        material = Material(colour, multiplies_vertex_colours=multiplies)
        return Surface(material, opacity=opacity, is_emissive=is_emissive)
    if mask and not mask.is_mapped_like(mapping):
        context.warn("an opacity texture has its own coordinates, but is mapped like the colours.")
    material = Material(
        colour=None if texture else colour,
        image=texture.path if texture else None,
        tint=colour or WHITE,
        wrap=mapping.wrap,
        multiplies_vertex_colours=shading.multiplies_vertex_colours,
        normal_map=normal_map.path if normal_map else None,
        normal_strength=shading.normal_strength,
        alpha_image=mask.path if mask else None,
        alpha_cutoff=cutoff,
    )
    normal_mapping = None if not normal_map or normal_map.is_mapped_like(mapping) else normal_map
    return Surface(material, mapping, normal_mapping, opacity, is_emissive)


def _shows_emission(context: ReadContext, shading: Shading) -> bool:
    """Return whether the emission holds the surface's colour, as in exports meant to be unlit."""
    glow, base = shading.emission_texture, shading.texture
    if not max(shading.emission) > _DARK or (glow and (not glow.path or _is_black(context, glow))):
        return False
    if max(shading.colour or WHITE) <= _DARK or (glow and not (base and base.path)):
        return True
    if base and _is_black(context, base):
        return True
    if not (glow and base and glow.path == base.path):
        context.warn("a material glows. Its emission is left out, and its base colour is kept.")
    return False


def _is_black(context: ReadContext, texture: Texture) -> bool:
    levels = measure_levels(context, texture.path) if texture.path else None
    return levels is not None and not levels.grey[round(255 * _DARK) :].any()


def _bump_as_normal_map(context: ReadContext, bump: Texture | None) -> Texture | None:
    """Return a bump map if it has the colours of a normal map. Otherwise warn that it is lost."""
    if not bump or not bump.path:
        return None
    levels = measure_levels(context, bump.path)
    if levels and np.abs(levels.mean - _FLAT_NORMAL).max() < _MAX_NORMAL_BIAS:
        return bump
    context.warn(losses.DISPLACEMENT)
    return None


def _cut_out(context: ReadContext, shading: Shading) -> tuple[Texture | None, float, float]:
    """Return the texture that cuts parts out, its cutoff, and the value of `Surface.opacity`."""
    opacity, mask, is_blended = shading.opacity, shading.opacity_texture, shading.cutoff is None
    cutoff = _BLEND_CUTOFF if shading.cutoff is None else shading.cutoff
    if not cutoff > 0:
        return None, _BLEND_CUTOFF, 1.0
    if not opacity >= cutoff:
        return None, _BLEND_CUTOFF, opacity if is_blended and opacity > _NEARLY_CLEAR / 10 else 0.0
    histogram: Array | None = np.eye(256)[255]
    uses_grey = shading.opacity_channel == "alpha or grey"
    if not mask or not mask.path or (not uses_grey and is_jpeg(mask.path)):
        mask = None
    elif levels := measure_levels(context, mask.path):
        is_own_image = not shading.texture or mask.path != shading.texture.path
        if levels.alpha is not None:
            histogram = levels.alpha
        elif uses_grey and is_own_image:
            histogram = levels.grey
        if histogram is not None and not histogram[np.arange(256) / 255 * opacity < cutoff].any():
            mask = None
    else:
        histogram = None
    if is_blended and (histogram is None or _is_partly_transparent(histogram, opacity)):
        context.warn(
            "blended transparency is not kept: what is at least half opaque is drawn solid, and "
            "the rest is cut out."
        )
    return mask, cutoff / opacity, 1.0


def _is_partly_transparent(histogram: Array, opacity: float) -> bool:
    levels = np.arange(256) / 255 * opacity
    visible = histogram * (levels > _NEARLY_CLEAR)
    return bool(visible[levels < _NEARLY_OPAQUE].sum() > _MAX_PARTIAL_FRACTION * visible.sum())


def as_colour(values: Array) -> Colour:
    """Return the first three values as a colour from 0 to 1."""
    red, green, blue = np.nan_to_num(np.array(values, np.float64)[:3]).clip(0, 1).round(9).tolist()
    return red, green, blue


def to_srgb(linear: Array) -> Array:
    """Convert linear colours to sRGB, from 0 to 1."""
    linear = np.nan_to_num(np.asarray(linear, np.float64)).clip(0, 1)
    return np.where(linear < 0.0031308, 12.92 * linear, 1.055 * linear ** (1 / 2.4) - 0.055)


def to_linear(srgb: Array) -> Array:
    """Convert sRGB colours from 0 to 1 to linear ones."""
    return np.where(srgb < 0.04045, srgb / 12.92, ((srgb + 0.055) / 1.055) ** 2.4)
