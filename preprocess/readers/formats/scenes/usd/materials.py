"""Reading USD materials: UsdPreviewSurface, and the plain uses of MaterialX's surfaces."""

import math
import os
from typing import Any, NamedTuple

import numpy as np
from pxr import Ar, Usd, UsdShade

from preprocess.readers.base.materials import Wrap
from preprocess.readers.base.reading import ReadContext
from preprocess.readers.base.side_files import find_image
from preprocess.readers.base.source import BLOCK_BYTES
from preprocess.readers.formats.scenes.common import losses
from preprocess.readers.formats.scenes.common.resources import save_embedded_image
from preprocess.readers.formats.scenes.common.shading import (
    BLACK,
    Colour,
    Shading,
    Surface,
    Texture,
    as_colour,
    resolve,
    to_srgb,
)
from preprocess.readers.formats.scenes.common.transforms import uv_matrix
from tetrapuzzles.common.arrays import Array

TIME = Usd.TimeCode.EarliestTime()
"""The time at which values are read. One that is not animated has its default then."""

_KNOWN_SURFACES = "UsdPreviewSurface", "standard_surface", "open_pbr_surface", "gltf_pbr"
_WRAPS: dict[str, Wrap] = {"clamp": "clamp", "black": "clamp", "mirror": "mirror"}
_MAX_CHAIN = 8


class _Input(NamedTuple):
    """What feeds a shader's input: a value, or the named output of another shader."""

    value: Any = None
    shader: Any = None
    output: str = ""


class MaterialReader:
    """Converts the materials that are used, writing each packaged image to scratch once."""

    def __init__(self, context: ReadContext) -> None:
        self._context = context
        self._surfaces: dict[Any, tuple[Surface, str | None]] = {}
        self._images: dict[str, str | None] = {}

    def bound_to(self, prim: Any) -> tuple[Surface, str | None]:
        """Return a prim's material, and the name of any primvar from which it takes its colour."""
        material, _ = UsdShade.MaterialBindingAPI(prim).ComputeBoundMaterial(UsdShade.Tokens.full)
        if not material:
            material, _ = UsdShade.MaterialBindingAPI(prim).ComputeBoundMaterial("preview")
        if not material:
            return Surface(), None
        if material.GetPath() not in self._surfaces:
            self._surfaces[material.GetPath()] = self._convert(material)
        return self._surfaces[material.GetPath()]

    def _convert(self, material: Any) -> tuple[Surface, str | None]:
        shaders = (material.ComputeSurfaceSource(renderer)[0] for renderer in ("", "mtlx"))
        shader = next((each for each in shaders if _is(each, *_KNOWN_SURFACES)), None)
        if not shader:
            if any(output.HasConnectedSource() for output in material.GetSurfaceOutputs()):
                self._context.warn("a material has no UsdPreviewSurface, so it is left plain.")
            return Surface(), None
        diffuse, primvar = _input(shader, "diffuseColor", "base_color"), None
        if _is(diffuse.shader, "PrimvarReader", "geompropvalue", "geomcolor"):
            diffuse, primvar = _Input(), _primvar_name(diffuse.shader)
        glow = _input(shader, "emissiveColor", "emissive")
        opacity, normal = _input(shader, "opacity", "alpha"), _input(shader, "normal")
        if _is(normal.shader, "normalmap") and not _input(normal.shader, "file").value:
            normal = _input(normal.shader, "in")
        if _input(shader, "displacement").shader:
            self._context.warn(losses.DISPLACEMENT)
        scale = _scale(normal)
        if scale[0] * scale[1] < 0:
            self._context.warn("a normal map's green points down, so its relief is reversed.")
        shading = Shading(
            colour=_colour(diffuse),
            texture=self._texture(diffuse),
            emission=_colour(glow) or BLACK,
            emission_texture=self._texture(glow),
            normal_map=self._texture(normal),
            normal_strength=float(scale[0] / scale[2]) if scale[2] > 0 else 1.0,
            opacity=float(np.mean(1 if opacity.value is None else opacity.value)),
            opacity_texture=self._texture(opacity),
            opacity_channel="alpha" if opacity.output == "a" else "alpha or grey",
            cutoff=_input(shader, "opacityThreshold").value or None,
        )
        return resolve(self._context, shading), primvar

    def _texture(self, source: _Input) -> Texture | None:
        """Return the texture that feeds an input, with its mapping."""
        if not (shader := source.shader):
            return None
        if not (asset := _input(shader, "file").value):
            self._context.warn(f"its shader {shader.GetShaderId()} is not read, so a map is lost.")
            return None
        matrix, reader = np.eye(3), _input(shader, "st", "texcoord").shader
        for _ in range(_MAX_CHAIN):
            if _is(reader, "Transform2d"):
                matrix, reader = matrix @ _placement(reader), _input(reader, "in").shader
        modes = _input(shader, "wrapS", "uaddressmode"), _input(shader, "wrapT", "vaddressmode")
        wrap_u, wrap_v = (_WRAPS.get(mode.value, "repeat") for mode in modes)
        uv_set = _primvar_name(reader) if reader else None
        return Texture(self._image(asset), uv_set, matrix, (wrap_u, wrap_v))

    def _image(self, asset: Any) -> str | None:
        """Return the path of a file that holds an image, or None if the image is missing."""
        name, context = asset.resolvedPath or asset.path, self._context
        if name not in self._images:
            is_packaged = Ar.IsPackageRelativePath(name)
            if is_packaged and (member := Ar.GetResolver().OpenAsset(Ar.ResolvedPath(name))):
                size = member.GetSize()
                starts = range(0, size, BLOCK_BYTES)
                blocks = (member.Read(min(BLOCK_BYTES, size - first), first) for first in starts)
                self._images[name] = save_embedded_image(context, len(self._images), blocks)
            else:
                self._images[name] = find_image(context, os.fsencode(name), context.path.parent)
        return self._images[name]


def _is(shader: Any, *kinds: str) -> bool:
    return bool(shader) and any(kind in (shader.GetShaderId() or "") for kind in kinds)


def _input(shader: Any, *names: str) -> _Input:
    """Follow the first of these inputs that a shader has, through any node graphs."""
    for given in filter(None, map(shader.GetInput, names)):
        for source in given.GetValueProducingAttributes():
            if source.GetNamespace() == "outputs":
                return _Input(None, UsdShade.Shader(source.GetPrim()), source.GetBaseName())
            return _Input(source.Get(TIME))
    return _Input()


def _primvar_name(reader: Any) -> str | None:
    name = _input(reader, "varname", "geomprop").value
    return str(name) if name else None


def _scale(source: _Input) -> Array:
    """Return the factors for the red, green and blue of the texture that feeds an input."""
    scale = _input(source.shader, "scale").value if source.shader else None
    return np.resize(np.array(1 if scale is None else scale, np.float64), 3)


def _colour(source: _Input) -> Colour | None:
    """Return an input's colour in sRGB, or the factor of its texture."""
    if source.shader:
        return as_colour(to_srgb(_scale(source)))
    return None if source.value is None else as_colour(to_srgb(np.resize(source.value, 3)))


def _placement(shader: Any) -> Array:
    """Return the 3 x 3 matrix of a UsdTransform2d."""
    scale, degrees, offset = (
        _input(shader, key).value for key in ("scale", "rotation", "translation")
    )
    return uv_matrix(
        np.array((1, 1) if scale is None else scale),
        math.radians(degrees or 0),
        np.array((0, 0) if offset is None else offset),
    )
