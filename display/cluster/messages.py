"""What the front end tells the back ends, and the cache of which both sides keep a copy.

Both sides put the same cuts through the same `PatchCache`, with the same sizes and budget. So the
front end knows what the back ends lack without asking, and sends only that.
"""

import dataclasses
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from display.core.lighting import Light
from display.core.pose import as_pose
from tetrapuzzles import codec
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.errors import TetraPuzzlesError
from tetrapuzzles.geometry.patch import Patch
from tetrapuzzles.lod.cache import PatchCache
from tetrapuzzles.lod.cut import Cut
from tetrapuzzles.storage.model import Model


class Order(IntEnum):
    DRAW = 1
    REST = 2
    GATHER = 3
    STOP = 4


HEAD = np.dtype(
    [
        ("order", "<u1"),
        ("is_new_model", "?"),
        ("has_colour", "?"),
        ("nodes", "<u4"),
        ("patches", "<u4"),
        ("body_size", "<u8"),
        ("grid_to_display", "<f8", (3, 4)),
        ("light", "<f8", len(dataclasses.fields(Light))),
    ]
)

_NODE = np.dtype("<i4")
_PATCH = np.dtype([("node", "<i4"), ("size", "<u4"), ("vertices", "<u4"), ("triangles", "<u4")])


class Message(NamedTuple):
    head: Array
    """One HEAD."""
    body: Array
    """uint8: the cut's node numbers, a record for each patch sent, and those patches' bytes."""

    @classmethod
    def of(cls, order: Order) -> "Message":
        head = np.zeros((), HEAD)
        head["order"] = order
        return cls(head, np.empty(0, np.uint8))

    @property
    def nbytes(self) -> int:
        return self.head.nbytes + self.body.nbytes

    @property
    def nodes(self) -> list[int]:
        return np.frombuffer(self.body.data, _NODE, int(self.head["nodes"])).tolist()

    @property
    def light(self) -> Light:
        names = (field.name for field in dataclasses.fields(Light))
        return Light(**dict(zip(names, self.head["light"].tolist(), strict=True)))


class _Sent(NamedTuple):
    nbytes: int


class _Received(NamedTuple):
    data: bytes
    vertices: int
    triangles: int

    @property
    def nbytes(self) -> int:
        return len(self.data)


class Sender:
    """The front end's side. It remembers only the sizes of the patches."""

    def __init__(self, budget: int) -> None:
        self._cache: PatchCache[_Sent] = PatchCache(budget)
        self._model: Model | None = None

    def pack(self, cut: Cut, pose: Array, light: Light) -> Message:
        model, (head, _) = cut.model, Message.of(Order.DRAW)
        head["grid_to_display"] = model.grid.to_display(as_pose(pose))
        head["light"], head["has_colour"] = dataclasses.astuple(light), model.has_colour
        head["is_new_model"], nodes = model is not self._model, cut.nodes.tolist()
        # Reading comes first: if it fails, the cache must still be what the back ends have.
        lacking = [node for node in nodes if head["is_new_model"] or node not in self._cache]
        patches = {node: model.read_compressed(node) for node in lacking}
        if head["is_new_model"]:
            self._cache.clear()
            self._model = model
        self._cache.fetch(nodes, lambda node: _Sent(len(patches[node])))

        records = np.empty(len(lacking), _PATCH)
        records["node"] = lacking
        for name in ("size", "vertices", "triangles"):
            records[name] = model.tables.nodes[name][lacking]
        parts = cut.nodes.astype(_NODE).tobytes(), records.tobytes(), *patches.values()
        body = np.frombuffer(bytearray().join(parts), np.uint8)
        head["nodes"], head["patches"], head["body_size"] = len(nodes), len(lacking), len(body)
        return Message(head, body)


class Receiver:
    """A back end's side. It keeps the patches compressed, for its renderer to read at will."""

    def __init__(self, budget: int) -> None:
        self.cache: PatchCache[_Received] = PatchCache(budget)
        self._of_frame: dict[int, _Received] = {}

    def unpack(self, message: Message) -> None:
        if message.head["is_new_model"]:
            self.cache.clear()
        nodes, arrived = message.nodes, _patches_in(message)
        if arrived.keys() != {node for node in nodes if node not in self.cache}:
            raise TetraPuzzlesError(
                "Its patch cache differs from the front end's. "
                "Install one version of TetraPuzzles on all the computers."
            )
        entries = self.cache.fetch(nodes, arrived.__getitem__)
        self._of_frame = dict(zip(nodes, entries, strict=True))

    def read(self, node: int) -> Patch:
        """Any patch of the last frame."""
        return codec.decode(*self._of_frame[node])


def _patches_in(message: Message) -> dict[int, _Received]:
    at, patches = int(message.head["nodes"]) * _NODE.itemsize, {}
    records = np.frombuffer(message.body.data, _PATCH, int(message.head["patches"]), at)
    at += records.nbytes
    for node, size, vertices, triangles in records.tolist():
        patches[node] = _Received(message.body[at : at + size].tobytes(), vertices, triangles)
        at += size
    return patches
