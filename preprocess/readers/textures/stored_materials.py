"""Choosing the resolution at which each material is kept, and decoding its images."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from preprocess.readers.base.materials import Material
from preprocess.runtime.disk import check_disk
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.progress import Progress
from tetrapuzzles.common.threads import in_parallel

from .batches import MaterialTable
from .images import UnreadableImageError, decode_strips
from .store import StoredImage, StoredMaterial, tile_bytes, write_tiles
from .tessellation import TEXEL_COUNT

_MAX_REPEATS = 4
_SPARE_TEXELS = 1 << 27
"""Each repeat of an image is stored anew. All images together may repeat to this many texels, and
each `_MAX_REPEATS` times in any case. Beyond that they are kept at a lower resolution."""
_MAX_REDUCTION = 64  # Of an image as it is decoded. Sampling reduces it further.


class _Decoding(NamedTuple):
    """One way in which a mesh needs an image."""

    path: str
    factor: int
    grey_as_alpha: bool
    is_colour: bool
    """False for a normal map, whose floating-point texels must not be encoded as sRGB."""


def set_sizes(table: MaterialTable) -> None:
    """Give each material the size of its largest image."""
    for number, material in enumerate(table.materials):
        sizes = [table.images[path].size for path in material.images if path in table.images]
        table.sizes[number] = max(sizes, key=math.prod, default=(0, 0))


def store_materials(
    tables: Sequence[MaterialTable], progress: Progress
) -> tuple[list[list[StoredMaterial]], float]:
    """Decode the images in use. Return each mesh's materials, and the number of texels to keep.

    The tables are updated to the sizes that are kept, and lose the images that fail to decode.
    """
    texels = list(map(_count_texels, tables))
    factors = _limit_repeats(tables, texels)
    wanted = {
        (place, decoding): None
        for place, table in enumerate(tables)
        for material, count, factor in zip(
            table.materials, texels[place], factors[place], strict=True
        )
        if count >= 0
        for decoding in _decodings(table, material, factor)
        if decoding
    }
    images = dict(zip(wanted, _decode_all(tables, list(wanted), progress), strict=True))
    stored: list[list[StoredMaterial]] = []
    total = 0.0
    for place, table in enumerate(tables):
        stored.append([])
        for number, (material, factor) in enumerate(
            zip(table.materials, factors[place], strict=True)
        ):
            colours, normal_map, alpha = (
                images.get((place, decoding)) if decoding else None
                for decoding in _decodings(table, material, factor)
            )
            table.sizes[number] *= bool(colours or normal_map or alpha) / factor
            total += max(texels[place][number], 0) / factor**2
            width, height = table.sizes[number].tolist()
            strength, cutoff = material.normal_strength, 255 * material.alpha_cutoff
            stored[-1].append(
                StoredMaterial(
                    (width, height), colours, normal_map, strength, alpha, cutoff, material.wrap
                )
            )
    for (place, decoding), image in images.items():
        if image is None:
            tables[place].images.pop(decoding.path, None)
    return stored, total


def _count_texels(table: MaterialTable) -> Array:
    """Return the number of texels that each material's triangles cover, or -1 if it has none."""
    count = len(table.materials)
    texels, triangles = np.zeros(count), np.zeros(count)
    for batch in table.batches():
        texels += np.bincount(batch.materials % count, batch.metrics[:, TEXEL_COUNT], count)
        triangles += np.bincount(batch.materials % count, minlength=count)
    return np.where(triangles, texels, -1)


def _limit_repeats(tables: Sequence[MaterialTable], texels: list[Array]) -> list[list[int]]:
    """Return the power of two by which each material's width and height must be divided."""
    limits = [_MAX_REPEATS * table.sizes.prod(axis=1) for table in tables]
    repeated = sum(int((own > limit).sum()) for own, limit in zip(texels, limits, strict=True))
    factors = []
    for table, own, limit in zip(tables, texels, limits, strict=True):
        excess = np.maximum(own / np.maximum(limit, _SPARE_TEXELS / max(repeated, 1)), 1)
        factors.append([1 << math.ceil(math.log(each, 4)) for each in excess])
        for material, factor in zip(table.materials, factors[-1], strict=True):
            if factor > 1:
                table.context.warn(
                    f"its texture {material.images[0]} repeats so often that it is kept at "
                    f"1/{factor} of its resolution."
                )
    return factors


def _decodings(table: MaterialTable, material: Material, factor: int) -> list[_Decoding | None]:
    """Return how to decode a material's colour image, its normal map and its alpha image."""
    paths, factor = (
        (material.image, material.normal_map, material.alpha_image),
        min(factor, _MAX_REDUCTION),
    )
    found: list[_Decoding | None] = []
    for role, path in enumerate(paths):
        info = table.images.get(path or "")
        is_grey_mask = role == 2 and bool(info and not info.has_alpha)
        is_opaque = is_grey_mask and path == material.image  # A photograph is not its own mask.
        found.append(
            _Decoding(path, factor, is_grey_mask, role != 1)
            if path and info and not is_opaque
            else None
        )
    return found


def _decode_all(
    tables: Sequence[MaterialTable], wanted: list[tuple[int, _Decoding]], progress: Progress
) -> list[StoredImage | None]:
    """Decode images to files in their meshes' folders, as many at a time as memory allows."""
    if not wanted:
        return []
    infos = [tables[place].images[decoding.path] for place, decoding in wanted]
    sizes = [tile_bytes(*info.size) for info in infos]
    options = tables[0].context.options
    at_once = max(
        min(options.threads, options.memory // max(info.decoding_bytes for info in infos)), 1
    )
    check_disk(tables[0].context.folder, sum(sizes) + at_once * max(sizes))

    def decode(number: int) -> StoredImage | UnreadableImageError:
        place, (path, factor, grey_as_alpha, is_colour) = wanted[number]
        context = tables[place].context
        target = context.folder.absolute() / f"texels-{number}"
        try:
            strips = decode_strips(context, path, factor, grey_as_alpha, is_colour=is_colour)
            size = write_tiles(target, strips)
        except UnreadableImageError as error:
            return error
        return StoredImage(str(target), *size, infos[number].jpeg_tables if factor == 1 else [])

    images: list[StoredImage | None] = []
    for first in range(0, len(wanted), at_once):
        progress("Decoding textures", sum(sizes[:first]) / sum(sizes))
        numbers = range(first, min(first + at_once, len(wanted)))
        for number, result in zip(numbers, in_parallel(decode, numbers), strict=True):
            if isinstance(result, UnreadableImageError):
                tables[wanted[number][0]].context.warn(str(result))
            images.append(result if isinstance(result, StoredImage) else None)
    return images
