"""A least-recently-used cache of patches, wherever they are kept."""

from collections import OrderedDict
from collections.abc import Callable, Sequence
from typing import Generic, Protocol, TypeVar


class Sized(Protocol):
    @property
    def nbytes(self) -> int: ...


Entry = TypeVar("Entry", bound=Sized)


class PatchCache(Generic[Entry]):
    """Holds up to `budget` bytes of entries, by node number.

    A frame's own patches are never dropped, so a cut larger than the budget still draws.
    """

    def __init__(self, budget: int, on_drop: Callable[[Entry], None] = lambda _: None) -> None:
        self.budget = budget
        self.nbytes = 0
        self.loads = 0
        self._on_drop = on_drop
        self._entries: OrderedDict[int, Entry] = OrderedDict()

    def __contains__(self, node: int) -> bool:
        return node in self._entries

    def fetch(self, nodes: Sequence[int], load: Callable[[int], Entry]) -> list[Entry]:
        """The entries of one frame's distinct `nodes`, loading those that are missing."""
        missing = []
        for node in nodes:
            if node in self._entries:
                self._entries.move_to_end(node)
            else:
                missing.append(node)
        for in_use, node in enumerate(missing, len(nodes) - len(missing) + 1):
            entry = self._entries[node] = load(node)
            self.nbytes += entry.nbytes
            self.loads += 1
            self._shrink(in_use)
        self._shrink(len(nodes))
        return [self._entries[node] for node in nodes]

    def clear(self) -> None:
        while self._entries:
            self._drop_oldest()

    def _shrink(self, in_use: int) -> None:
        while self.nbytes > self.budget and len(self._entries) > in_use:
            self._drop_oldest()

    def _drop_oldest(self) -> None:
        _, entry = self._entries.popitem(last=False)
        self.nbytes -= entry.nbytes
        self._on_drop(entry)
