"""The data files of a published model: pages of its tables, and packs of patches and textures."""

import functools
import hashlib
import json
import re
import zlib
from collections.abc import Callable

import numpy as np

from tetrapuzzles.codec.textures import decode_columns
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.geometry.patch import Patch
from tetrapuzzles.storage.format import damaged
from tetrapuzzles.storage.model import Model
from tetrapuzzles.storage.verification import check_hierarchy

from .encoding.patches import encode_patch
from .packing import pack_patches, pack_textures
from .pages import Pages
from .precision import choose_quanta

VERSION = 1
"""Of the format that docs/web-format.md specifies."""

FILE_NAME = re.compile(r"(?P<block>(?:nodes|patches|textures)-\d{1,9})(?:\.[1-9]\d{0,8})?\.bin")

MAX_PAYLOAD = 16_000_000
"""The bytes that one file holds. A block that fills it goes on in the next."""


class ModelData:
    """Encodes a model's *blocks*, which are its pages and packs, in any order and on any thread.

    Their folder is named after all that decides their bytes, so no URL ever changes its meaning.
    """

    def __init__(self, model: Model, precision: float | None) -> None:
        check_hierarchy(model)
        self._model, self.quanta = model, choose_quanta(model, precision)
        patch_packs, texture_packs = pack_patches(model), pack_textures(model)
        pages = Pages(model, patch_packs, texture_packs)
        self.blocks: dict[str, Callable[[], bytes]] = {}
        """The function that encodes each block, by the block's name."""
        for page in range(len(pages)):
            self.blocks[f"nodes-{page}"] = functools.partial(pages.encode, page)
        self._add_packs("patches", patch_packs, self._patches)
        self._add_packs("textures", texture_packs, self._textures)

        digest = hashlib.sha256(json.dumps([VERSION, len(pages), *self.quanta]).encode())
        tables = *model.tables, model.texture_levels  # They hold the checksums.
        for table in (*tables, *pages.columns.values(), texture_packs):
            digest.update(table.data)
        self.folder = f"data-{digest.hexdigest()[:16]}"

    def files(self, block: str) -> dict[str, bytes]:
        """Encode a block, and return the contents of its files by their paths in the site."""
        payload, files = self.blocks[block](), {}
        for part, start in enumerate(range(0, len(payload) + 1, MAX_PAYLOAD)):
            path = f"{self.folder}/{block}{f'.{part}' if part else ''}.bin"
            files[path] = with_checksum(path, payload[start : start + MAX_PAYLOAD])
        return files

    def _add_packs(
        self, kind: str, packs: Array, encode: Callable[[list[int]], list[bytes]]
    ) -> None:
        order = np.argsort(packs, kind="stable")
        for numbers in np.split(order, np.flatnonzero(np.diff(packs[order])) + 1):
            if len(numbers):
                self.blocks[f"{kind}-{packs[numbers[0]]}"] = functools.partial(
                    _pack, numbers, encode
                )

    def _patches(self, nodes: list[int]) -> list[bytes]:
        read = (one.patch for one in self._model.read_drawables(nodes))
        return [
            encode_patch(Patch(*patch[:2]), self.quanta, self._mapping(node, len(patch.vertices)))
            if len(patch.triangles)
            else b""
            for node, patch in zip(nodes, read, strict=True)
        ]

    def _mapping(self, node: int, vertices: int) -> Array | None:
        """Return a textured leaf's (vertices, 4) mapping, or None for any other node."""
        if (level := self._any_levels.get(node)) is None:
            return None
        data = self._model.read_encoded(len(self._model.tables.nodes) + level).mapping
        try:
            if len(mapping := decode_columns(data, 4, vertices)) == vertices:
                return mapping
        except ValueError:
            pass
        raise damaged(self._model.path, f"the texture of patch {node} is unreadable")

    @functools.cached_property
    def _any_levels(self) -> dict[int, int]:
        """The row of each textured leaf's last level, which is the quickest to read."""
        return {node: row for row, node in enumerate(self._model.texture_levels["node"].tolist())}

    def _textures(self, levels: list[int]) -> list[bytes]:
        first = len(self._model.tables.nodes)
        return [self._model.read_encoded(first + level).level for level in levels]


def _pack(numbers: Array, encode: Callable[[list[int]], list[bytes]]) -> bytes:
    """Return a pack: the number of items, each one's number and size, and then their bytes."""
    items = encode(numbers.tolist())
    directory = np.column_stack([numbers, [len(item) for item in items]])
    return b"".join([np.append(len(items), directory).astype("<u4").tobytes(), *items])


def with_checksum(path: str, payload: bytes) -> bytes:
    """Append the CRC-32 of the path and the payload, so that a misplaced file fails it too."""
    return payload + zlib.crc32(payload, zlib.crc32(path.encode())).to_bytes(4, "little")
