"""Reading the materials of a glTF document."""

from typing import Any
from urllib.parse import unquote_to_bytes

import numpy as np

from preprocess.readers.base.materials import Wrap
from preprocess.readers.base.side_files import find_image
from preprocess.readers.formats.scenes.common import losses
from preprocess.readers.formats.scenes.common.resources import save_embedded_image
from preprocess.readers.formats.scenes.common.shading import (
    BLACK,
    Shading,
    Surface,
    Texture,
    as_colour,
    resolve,
    to_srgb,
)
from preprocess.readers.formats.scenes.common.transforms import uv_matrix

from .document import Document, embedded_data

_WRAPS: dict[int, Wrap] = {33071: "clamp", 33648: "mirror"}
_IMAGE_EXTENSIONS = "EXT_texture_webp", "KHR_texture_basisu", "MSFT_texture_dds", "EXT_texture_avif"
_FLIP_V = np.array([[1, 0, 0], [0, -1, 1], [0, 0, 1]])  # In glTF, v points down.


class MaterialReader:
    """Converts the materials that are used, writing each embedded image to scratch once."""

    def __init__(self, document: Document) -> None:
        self._document, self._context, self._json = document, document.context, document.json
        self._surfaces: dict[int | None, Surface] = {None: Surface()}
        self._images: dict[int, str | None] = {}

    def surface(self, number: int | None) -> Surface:
        """Return the material with this index, or the default for None."""
        if number not in self._surfaces:
            shading = self._shading(self._json["materials"][number])
            self._surfaces[number] = resolve(self._context, shading)
        return self._surfaces[number]

    def uses_alpha(self, number: int | None) -> bool:
        entry = {} if number is None else self._json["materials"][number]
        return entry.get("alphaMode") in ("MASK", "BLEND")

    def _shading(self, entry: Any) -> Shading:
        extensions, pbr = entry.get("extensions", {}), entry.get("pbrMetallicRoughness", {})
        glossy = extensions.get("KHR_materials_pbrSpecularGlossiness", {})
        factor = glossy.get("diffuseFactor") or pbr.get("baseColorFactor") or [1, 1, 1]
        texture = self._texture(glossy.get("diffuseTexture") or pbr.get("baseColorTexture"))
        shading = Shading(
            as_colour(to_srgb(np.array(factor))), texture, multiplies_vertex_colours=True
        )
        if normal := entry.get("normalTexture"):
            strength = float(np.nan_to_num(float(normal.get("scale", 1))))
            shading = shading._replace(normal_map=self._texture(normal), normal_strength=strength)
        if any(emission := entry.get("emissiveFactor", BLACK)):
            boost = extensions.get("KHR_materials_emissive_strength", {}).get("emissiveStrength", 1)
            shading = shading._replace(
                emission=as_colour(to_srgb(np.array(emission, np.float64) * boost)),
                emission_texture=self._texture(entry.get("emissiveTexture")),
            )
        if (mode := entry.get("alphaMode")) in ("MASK", "BLEND"):
            shading = shading._replace(
                opacity=float(factor[3]) if len(factor) > 3 else 1.0,
                opacity_texture=texture,
                cutoff=float(entry.get("alphaCutoff", 0.5)) if mode == "MASK" else None,
            )
        if extensions.get("KHR_materials_transmission", {}).get("transmissionFactor", 0) > 0.1:
            self._context.warn(losses.TRANSMISSION)
        return shading

    def _texture(self, reference: Any) -> Texture | None:
        """Return the image and the mapping that a material's texture reference names."""
        if not reference:
            return None
        texture = self._json["textures"][reference["index"]]
        forms = texture, *(texture.get("extensions", {}).get(key, {}) for key in _IMAGE_EXTENSIONS)
        number = next((form["source"] for form in forms if "source" in form), None)
        if number is None:
            self._context.warn("a texture has no image of a kind that we read, so it is left out.")
            return Texture(None)
        if number not in self._images:
            self._images[number] = self._image(number)
        sampler = self._json["samplers"][texture["sampler"]] if "sampler" in texture else {}
        transform = reference.get("extensions", {}).get("KHR_texture_transform", {})
        matrix = uv_matrix(
            transform.get("scale", (1, 1)),
            -transform.get("rotation", 0),
            transform.get("offset", (0, 0)),
        )
        wrap_u, wrap_v = (_WRAPS.get(sampler.get(key, 0), "repeat") for key in ("wrapS", "wrapT"))
        uv_set = int(transform.get("texCoord", reference.get("texCoord", 0)))
        return Texture(self._images[number], uv_set, _FLIP_V @ matrix, (wrap_u, wrap_v))

    def _image(self, number: int) -> str | None:
        """Return the path of a file that holds an image, or None if the image is missing."""
        entry, context = self._json["images"][number], self._context
        is_in_buffer = "bufferView" in entry
        data = (
            self._document.view(entry["bufferView"])
            if is_in_buffer
            else embedded_data(entry["uri"])
        )
        if data is None:
            return find_image(context, unquote_to_bytes(entry["uri"]), context.path.parent)
        path = save_embedded_image(context, number, [data])
        self._document.store.release_pages()
        return path
