"""The messages from the front end to the back ends, and the patch cache that both sides mirror.

Both sides put the same cuts through the same `PatchCache`, with the same sizes and budget. The
front end therefore knows which patches the back ends lack without asking, and sends only those.
"""

import dataclasses
from enum import IntEnum
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from display.core.lighting import Light
from display.core.pose import as_pose
from display.core.solids import winding_to_cull_by
from display.illumination.occlusion import occluders_of
from display.illumination.shadow_planning import LAYOUT, NO_SHADOWS, ShadowPlan
from tetrapuzzles.codec import EncodedPatch
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.errors import TetraPuzzlesError
from tetrapuzzles.geometry.patch import DrawablePatch
from tetrapuzzles.lod.cache import PatchCache
from tetrapuzzles.lod.cut import Cut
from tetrapuzzles.storage.model import Model


class Command(IntEnum):
    """What a message asks for: draw a frame, keep waiting, send the images back, or exit."""

    DRAW = 1
    IDLE = 2
    GATHER = 3
    STOP = 4


HEADER = np.dtype(
    [
        ("command", "<u1"),
        ("is_new_model", "?"),
        ("has_colour", "?"),
        ("is_approximate", "?"),
        ("winding", "i1"),
        ("nodes", "<u4"),
        ("casters", "<u4"),
        ("occluders", "<u4"),
        ("patches", "<u4"),
        ("body_size", "<u8"),
        ("grid_to_display", "<f8", (3, 4)),
        ("clip_plane", "<f8", 4),  # Zeros if there is no section.
        ("light", "<f8", len(dataclasses.fields(Light))),
        ("shadows", LAYOUT),
    ]
)

_NODE = np.dtype("<i4")
_PATCH = np.dtype([("node", "<i4"), ("counts", "<u4", 4), ("sizes", "<u4", 3)])
"""The four numbers of an `EncodedPatch`, and the sizes of its three parts."""


class Message(NamedTuple):
    """One broadcast: a header of fixed size, which gives the size of the body that follows."""

    header: Array
    """One HEADER record."""
    body: Array
    """uint8: the node numbers of the cut, of the shadow casters and, for a new model, of the
    occluders; then a record for each patch sent, and those patches' bytes."""

    @classmethod
    def of(cls, command: Command) -> "Message":
        header = np.zeros((), HEADER)
        header["command"] = command
        return cls(header, np.empty(0, np.uint8))

    @property
    def nbytes(self) -> int:
        return self.header.nbytes + self.body.nbytes

    @property
    def nodes(self) -> list[int]:
        return self.all_nodes[: self.header["nodes"]]

    @property
    def shadow_plan(self) -> ShadowPlan:
        casters = self.all_nodes[self.header["nodes"] :][: self.header["casters"]]
        return ShadowPlan(self.header["shadows"], casters)

    @property
    def occluders(self) -> list[int]:
        return self.all_nodes[self.header["nodes"] + self.header["casters"] :]

    @property
    def all_nodes(self) -> list[int]:
        """The three lists of nodes, end to end. A node may be in several."""
        count = sum(int(self.header[name]) for name in ("nodes", "casters", "occluders"))
        return np.frombuffer(self.body.data, _NODE, count).tolist()

    @property
    def light(self) -> Light:
        names = (field.name for field in dataclasses.fields(Light))
        return Light(**dict(zip(names, self.header["light"].tolist(), strict=True)))


class _Sent(NamedTuple):
    nbytes: int


class Sender:
    """The front end's side of the mirrored cache. It keeps only the sizes of the patches."""

    def __init__(self, budget: int) -> None:
        self._cache: PatchCache[_Sent] = PatchCache(budget)
        self._patches_of: tuple[Model, bool] | None = None
        """The model whose patches are cached, and whether their occlusion is only for the sides."""

    def pack(
        self,
        cut: Cut,
        pose: Array,
        light: Light,
        drawables: Array | None = None,
        shadows: ShadowPlan | None = None,
    ) -> Message:
        """Return a frame's DRAW message, with the compressed patches that the back ends lack.

        `drawables` has the texture level for each node of the cut. Without it no texture is sent.
        Without `shadows`, nothing is sent for shadows or for occlusion.
        """
        drawables = cut.nodes if drawables is None else drawables
        model, (header, _) = cut.model, Message.of(Command.DRAW)
        header["grid_to_display"] = model.grid.to_display(as_pose(pose))
        header["light"], header["has_colour"] = dataclasses.astuple(light), model.has_colour
        if cut.section is not None:
            header["clip_plane"] = cut.section.clip_plane(model.grid)
        header["is_approximate"], header["winding"] = cut.is_approximate, winding_to_cull_by(cut)
        sides_only = shadows is not None and not light.occlusion
        header["is_new_model"] = (model, sides_only) != self._patches_of
        header["shadows"], casters = shadows or NO_SHADOWS
        occluders = occluders_of(model, sides_only) if shadows and header["is_new_model"] else []
        listed = [*drawables.tolist(), *casters, *occluders]
        nodes = list(dict.fromkeys(listed))
        # Reading comes first: if it fails, the cache must still be what the back ends have.
        missing = [node for node in nodes if header["is_new_model"] or node not in self._cache]
        patches = {node: model.read_encoded(node) for node in missing}
        if header["is_new_model"]:
            self._cache.clear()
            self._patches_of = model, sides_only
        self._cache.fetch(nodes, lambda node: _Sent(patches[node].nbytes))

        rows = [(node, one[:4], tuple(map(len, one.parts))) for node, one in patches.items()]
        data = (part for one in patches.values() for part in one.parts)
        parts = np.array(listed, _NODE).tobytes(), np.array(rows, _PATCH).tobytes(), *data
        body = np.frombuffer(bytearray().join(parts), np.uint8)
        header["nodes"], header["casters"] = len(drawables), len(casters)
        header["occluders"], header["patches"] = len(occluders), len(missing)
        header["body_size"] = len(body)
        return Message(header, body)


class Receiver:
    """A back end's side of the mirrored cache. It keeps the patches compressed."""

    def __init__(self, budget: int) -> None:
        self.cache: PatchCache[EncodedPatch] = PatchCache(budget)
        self._frame_patches: dict[int, EncodedPatch] = {}

    def unpack(self, message: Message) -> None:
        """Add a message's patches to the cache, checking that they are just those it lacks."""
        if message.header["is_new_model"]:
            self.cache.clear()
        nodes, arrived = list(dict.fromkeys(message.all_nodes)), _patches_in(message)
        if arrived.keys() != {node for node in nodes if node not in self.cache}:
            raise TetraPuzzlesError(
                "Its patch cache differs from the front end's. "
                "Install one version of TetraPuzzles on all the computers."
            )
        entries = self.cache.fetch(nodes, arrived.__getitem__)
        self._frame_patches = dict(zip(nodes, entries, strict=True))

    def read(self, node: int) -> DrawablePatch:
        """Decode and return any patch of the last frame."""
        return self._frame_patches[node].decode()


def _patches_in(message: Message) -> dict[int, EncodedPatch]:
    """Return the compressed patches in a message's body, by node."""
    at, patches = len(message.all_nodes) * _NODE.itemsize, {}
    records = np.frombuffer(message.body.data, _PATCH, int(message.header["patches"]), at)
    at += records.nbytes
    for node, (vertices, triangles, width, height), sizes in records.tolist():
        starts = list(accumulate(sizes.tolist(), initial=at))
        parts = (message.body[start:end].tobytes() for start, end in pairwise(starts))
        counts = int(vertices), int(triangles), int(width), int(height)
        patches[node], at = EncodedPatch(*counts, *parts), starts[-1]
    return patches
