"""Reading the materials of a COLLADA file, from the common profile of their effects."""

import math
import re
from urllib.parse import unquote_to_bytes
from xml.etree.ElementTree import Element

import numpy as np

from preprocess.readers.base.materials import Wrap
from preprocess.readers.base.side_files import find_image
from preprocess.readers.formats.scenes.common.resources import save_embedded_image
from preprocess.readers.formats.scenes.common.shading import (
    BLACK,
    WHITE,
    Colour,
    Shading,
    Surface,
    Texture,
    as_colour,
    resolve,
)
from preprocess.readers.formats.scenes.common.transforms import uv_matrix
from tetrapuzzles.common.arrays import Array

from .document import Document, numbers_in
from .nodes import Binding

_MODELS = "phong", "blinn", "lambert", "constant"
_WRAPS: dict[str, Wrap] = {"MIRROR": "mirror", "CLAMP": "clamp", "BORDER": "clamp"}


class MaterialReader:
    """Converts the materials that are used, finding each image once."""

    def __init__(self, document: Document) -> None:
        self._document, self._context = document, document.context
        self._surfaces: dict[Binding, Surface] = {}
        self._images: dict[Element, str | None] = {}

    def surface(self, binding: Binding) -> Surface:
        if binding not in self._surfaces:
            self._surfaces[binding] = resolve(self._context, self._shading(binding))
        return self._surfaces[binding]

    def _shading(self, binding: Binding) -> Shading:
        material = self._document.find(binding.material, "material")
        if material is None or (instance := material.find("instance_effect")) is None:
            return Shading()
        effect = self._document.find(instance.get("url"), "effect")
        techniques = [] if effect is None else effect.findall("profile_COMMON/technique/*")
        model = next((each for each in techniques if each.tag in _MODELS), None)
        if effect is None or model is None:
            self._context.warn("a material has no effect of the common profile, so it is plain.")
            return Shading()

        def texture_at(parent: Element, path: str) -> Texture | None:
            reference = parent.find(f"{path}/texture")
            return None if reference is None else self._texture(effect, reference, binding)

        texture = texture_at(model, "diffuse") or texture_at(model, "ambient")
        glow, mask = texture_at(model, "emission"), texture_at(model, "transparent")
        colour, emission = _colour(model, "diffuse"), _colour(model, "emission") or BLACK
        if model.tag == "constant" and any(emission):
            colour = BLACK  # That model shows only its emission.
        return Shading(
            colour=None if texture else colour,
            texture=texture,
            emission=WHITE if glow else emission,
            emission_texture=glow,
            bump_map=texture_at(effect, ".//bump"),
            opacity=1.0 if mask else _opacity(model),
            opacity_texture=mask,
            opacity_channel="alpha or grey",
        )

    def _texture(self, effect: Element, reference: Element, binding: Binding) -> Texture:
        """Follow a reference through any sampler and surface to its image."""
        parameters = {each.get("sid"): each for each in effect.iter("newparam")}
        name = reference.get("texture", "")
        sampler = parameters.get(name, Element("none"))
        name = sampler.findtext(".//source", name).strip()
        name = parameters.get(name, sampler).findtext(".//init_from", name)
        for instance in sampler.iter("instance_image"):
            name = instance.get("url", name)
        modes = (sampler.findtext(f".//wrap_{axis}", "").strip() for axis in "st")
        wrap_u, wrap_v = (_WRAPS.get(mode, "repeat") for mode in modes)
        uv_set = dict(binding.uv_sets).get(reference.get("texcoord", ""))
        return Texture(self._image(name), uv_set, _placement(reference), (wrap_u, wrap_v))

    def _image(self, name: str) -> str | None:
        """Return the path of a file that holds an image, or None if the image is missing."""
        context = self._context
        if (image := self._document.find(name, "image")) is None:
            context.warn(f"it lacks its image '{name}', so that part of the model is left plain.")
            return None
        if image not in self._images:
            if digits := image.findtext("data") or image.findtext("init_from/hex"):
                data = bytes.fromhex(digits)
                self._images[image] = save_embedded_image(context, len(self._images), [data])
            else:
                url = (image.findtext("init_from/ref") or image.findtext("init_from", "")).strip()
                path = unquote_to_bytes(re.sub("^file:(//)?", "", url))
                self._images[image] = find_image(context, path, context.path.parent)
        return self._images[image]


def _colour(model: Element, name: str) -> Colour | None:
    given = model.find(f"{name}/color")
    return None if given is None else as_colour(numbers_in(given))


def _number(parent: Element, path: str, default: float) -> float:
    given = parent.find(path)
    return default if given is None else float(np.append(numbers_in(given), default)[0])


def _opacity(model: Element) -> float:
    """Return the opacity of a shading model.

    Exporters disagree on the sense of <transparency>, so a value that would hide all is ignored.
    """
    given = model.find("transparent/color")
    if given is None:
        return 1.0
    colour, factor = np.append(numbers_in(given), 1), _number(model, "transparency/float", 1)
    mode = model.findall("transparent")[0].get("opaque", "A_ONE")
    level = factor * float(colour[:3].mean() if mode.startswith("RGB") else colour[3])
    return (1 - level if mode.endswith("ZERO") else level) or 1.0


def _placement(reference: Element) -> Array:
    """Return the 3 x 3 transform of a texture, which exporters give in Maya's terms."""

    def setting(name: str, default: float) -> float:
        return _number(reference, f".//{name}", default)

    return uv_matrix(
        np.array([setting("repeatU", 1), setting("repeatV", 1)]),
        math.radians(setting("rotateUV", 0)),
        np.array([setting("offsetU", 0), setting("offsetV", 0)]),
    )
