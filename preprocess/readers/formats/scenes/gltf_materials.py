"""Reading the base colours and base colour textures of a glTF document."""

from collections.abc import Iterator
from typing import Any
from urllib.parse import unquote_to_bytes

import numpy as np

from preprocess.readers.base.materials import Material
from preprocess.readers.base.reading import ReadContext
from preprocess.readers.base.side_files import find_image
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.files import writing

from .gltf_document import GltfDocument, embedded_data

_CLAMP_TO_EDGE = 33071


class MaterialReader:
    """Converts glTF materials to `Material`, writing each embedded image to scratch once."""

    def __init__(self, context: ReadContext, document: GltfDocument) -> None:
        self._context, self._document, self._view = context, document.json, document.view
        self._images: dict[int, str | None] = {}

    def materials(self) -> Iterator[Material]:
        """Yield the document's materials in order, with their colours in sRGB."""
        for entry in self._document.get("materials", []):
            glossy = entry.get("extensions", {}).get("KHR_materials_pbrSpecularGlossiness", {})
            pbr = entry.get("pbrMetallicRoughness", {})
            factor = pbr.get("baseColorFactor") or glossy.get("diffuseFactor") or [1, 1, 1]
            red, green, blue = to_srgb(np.array(factor[:3], np.float64)).tolist()
            if reference := pbr.get("baseColorTexture") or glossy.get("diffuseTexture"):
                yield self._textured(reference)._replace(tint=(red, green, blue))
            else:
                yield Material((red, green, blue))

    def _textured(self, reference: Any) -> Material:
        """Return the material for a texture reference, with its uv transform and wrap mode."""
        texture = self._document["textures"][reference["index"]]
        # A WebP image is named in an extension.
        forms = texture, *texture.get("extensions", {}).values()
        number = next((form for form in forms if "source" in form), texture)["source"]
        if number not in self._images:
            self._images[number] = self._image(number)
        sampler = self._document["samplers"][texture["sampler"]] if "sampler" in texture else {}
        transform = reference.get("extensions", {}).get("KHR_texture_transform", {})
        if transform.get("rotation") or transform.get("texCoord", reference.get("texCoord")):
            self._context.warn(
                "a texture is rotated or uses a second set of coordinates, which is ignored."
            )
        scale_u, scale_v = map(float, transform.get("scale", (1, 1)))
        offset_u, offset_v = map(float, transform.get("offset", (0, 0)))
        return Material(
            image=self._images[number],
            # In glTF, v points down, so its offset is flipped.
            uv_transform=(scale_u, scale_v, offset_u, 1 - scale_v - offset_v),
            wrap=("clamp", "clamp")
            if sampler.get("wrapS") == sampler.get("wrapT") == _CLAMP_TO_EDGE
            else ("repeat", "repeat"),
        )

    def _image(self, number: int) -> str | None:
        """Return the path of a file that holds an image, or None if the image is missing."""
        entry = self._document["images"][number]
        is_in_buffer = "bufferView" in entry
        data = self._view(entry["bufferView"]) if is_in_buffer else embedded_data(entry["uri"])
        if data is None:
            return find_image(
                self._context, unquote_to_bytes(entry["uri"]), self._context.path.parent
            )
        path = self._context.folder.absolute() / f"embedded-image-{number:d}"
        with writing(path):
            path.write_bytes(data)
        return str(path)


def to_srgb(linear: Array) -> Array:
    """Convert linear colours from 0 to 1 to sRGB. In glTF, all colours but texels are linear."""
    linear = np.nan_to_num(linear).clip(0, 1)
    return np.where(linear < 0.0031308, 12.92 * linear, 1.055 * linear ** (1 / 2.4) - 0.055)
