"""Reading the materials of an FBX file: the classic ones, and those of Maya and 3ds Max."""

import base64
import math

import numpy as np

from preprocess.readers.base.materials import Wrap
from preprocess.readers.base.reading import ReadContext
from preprocess.readers.base.side_files import find_image
from preprocess.readers.formats.scenes.common import losses
from preprocess.readers.formats.scenes.common.resources import save_embedded_image
from preprocess.readers.formats.scenes.common.shading import (
    WHITE,
    Shading,
    Surface,
    Texture,
    as_colour,
    resolve,
)
from preprocess.readers.formats.scenes.common.transforms import uv_matrix

from .objects import Object

# The properties that may hold each kind of texture, in lower case and without their prefixes.
_COLOUR = "diffusecolor", "diffuse", "basecolor", "base_color_map", "tex_color_map", "color"
_EMISSION = "emissivecolor", "emissioncolor", "emit_color_map", "tex_emissive_map"
_NORMALS = "normalmap", "tex_normal_map", "norm_map"
_BUMP = "bump", "bump_map", "normalcamera", "displacementcolor", "displacement_map"
_OPACITY = "transparentcolor", "transparencyfactor", "opacity", "opacity_map", "cutout_map"
_COLOUR_PROPERTIES = (
    "Maya|baseColor",
    "Maya|base_color",
    "3dsMax|Parameters|base_color",
    "3dsMax|main|basecolor",
    "DiffuseColor",
    "Diffuse",
)
_WRAPS: tuple[Wrap, Wrap] = "repeat", "clamp"


class MaterialReader:
    """Converts the materials that are used, writing each embedded image to scratch once."""

    def __init__(self, context: ReadContext, objects: dict[int, Object]) -> None:
        self._context = context
        self._surfaces: dict[Object | None, Surface] = {None: Surface()}
        self._images: dict[bytes, str | None] = {}
        # An image that several textures show is embedded only once, so it is found by its name.
        self._embedded = {
            _file_name(each): content
            for each in objects.values()
            if each.record.name == "Video" and any(content := each.record.child("Content").values)
        }

    def surface(self, material: Object | None) -> Surface:
        if material and material not in self._surfaces:
            self._surfaces[material] = resolve(self._context, self._shading(material))
        return self._surfaces[material]

    def _shading(self, material: Object) -> Shading:
        texture, glow = self._texture(material, _COLOUR), self._texture(material, _EMISSION)
        mask = self._texture(material, _OPACITY)
        name = next((key for key in _COLOUR_PROPERTIES if key in material.properties), None)
        emission = material.vector("EmissiveColor", 0) * material.get("EmissiveFactor", 1)
        return Shading(
            colour=as_colour(material.vector(name, 1)) if name and not texture else None,
            texture=texture,
            emission=WHITE if glow else as_colour(emission),
            emission_texture=glow,
            normal_map=self._texture(material, _NORMALS),
            bump_map=self._texture(material, _BUMP),
            opacity=1.0 if mask else _opacity(material),
            opacity_texture=mask,
            opacity_channel="alpha or grey",
        )

    def _texture(self, material: Object, names: tuple[str, ...]) -> Texture | None:
        """Return the texture that is connected to any of these properties."""
        found = [
            source
            for source, name in material.sources
            if name.rpartition("|")[2].lower() in names
            and source.record.name in ("Texture", "LayeredTexture")
        ]
        if not found:
            return None
        # A layered texture, or a node such as 3ds Max's Normal Bump, only passes others on.
        texture, *others = found[0].connected("Texture") or found[:1]
        if others:
            self._context.warn(losses.LAYERS)
        matrix = uv_matrix(
            texture.vector("Scaling", 1)[:2],
            math.radians(texture.vector("Rotation", 0)[2]),
            texture.vector("Translation", 0)[:2],
        )
        wrap = _WRAPS[texture.get("WrapModeU", 0) == 1], _WRAPS[texture.get("WrapModeV", 0) == 1]
        return Texture(self._image(texture), texture.get("UVSet", b""), matrix, wrap)

    def _image(self, texture: Object) -> str | None:
        """Return the path of a file that holds a texture's image, or None if it is missing."""
        names = [
            name for each in (*texture.connected("Video"), texture) if (name := _file_name(each))
        ]
        if not names:
            self._context.warn("a procedural texture is left out.")
            return None
        name = next((each for each in names if each in self._embedded), names[-1])
        if name not in self._images:
            if content := self._embedded.get(name):
                blocks = (base64.b64decode(x) if isinstance(x, bytes) else x for x in content)
                self._images[name] = save_embedded_image(self._context, len(self._images), blocks)
            else:
                self._images[name] = find_image(self._context, name, self._context.path.parent)
        return self._images[name]


def _file_name(source: Object) -> bytes:
    names = map(source.record.value, ("RelativeFilename", "FileName", "Filename"))
    return next((name for name in names if name and isinstance(name, bytes)), b"")


def _opacity(material: Object) -> float:
    """Return a material's opacity.

    Exporters disagree on the sense of the transparency factor, so full transparency is believed
    only from the property Opacity.
    """
    if "Opacity" in material.properties:
        return float(material.get("Opacity", 1))
    colour = np.mean(material.vector("TransparentColor", 0))
    return float(1 - colour * material.get("TransparencyFactor", 0)) or 1.0
