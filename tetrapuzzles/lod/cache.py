"""A least-recently-used cache of patches, whether they are in main memory or on the GPU."""

from collections import OrderedDict
from collections.abc import Callable, Sequence
from typing import Generic, Protocol, TypeVar


class Sized(Protocol):
    @property
    def nbytes(self) -> int: ...


Entry = TypeVar("Entry", bound=Sized)


class PatchCache(Generic[Entry]):
    """Holds up to `budget` bytes of entries, keyed by node number.

    The current frame's patches are never evicted, so a cut larger than the budget still draws.
    `on_evict` is called with each entry that leaves, to free its resources.
    """

    def __init__(self, budget: int, on_evict: Callable[[Entry], None] = lambda _: None) -> None:
        self.budget = budget
        self.nbytes = 0
        self.loads = 0
        self._on_evict = on_evict
        self._entries: OrderedDict[int, Entry] = OrderedDict()

    def __contains__(self, node: object) -> bool:
        return node in self._entries

    def held(self, nodes: Sequence[int]) -> dict[int, Entry]:
        """Return the entries of those `nodes` that are cached, without marking them as used."""
        return {node: self._entries[node] for node in nodes if node in self._entries}

    def fetch(self, nodes: Sequence[int], load: Callable[[int], Entry]) -> list[Entry]:
        """Return the entries for one frame's distinct `nodes`, calling `load` for missing ones."""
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
            self._evict_oldest()

    def _shrink(self, in_use: int) -> None:
        """Evict old entries until the budget holds, but keep the newest `in_use` entries."""
        while self.nbytes > self.budget and len(self._entries) > in_use:
            self._evict_oldest()

    def _evict_oldest(self) -> None:
        _, entry = self._entries.popitem(last=False)
        self.nbytes -= entry.nbytes
        self._on_evict(entry)
