"""Lock files in the cache's folders. The system releases a lock if its holder dies."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import filelock


@contextmanager
def try_lock(path: Path | None, seconds: float = 0) -> Iterator[bool]:
    """Hold a lock file, and yield True. Yield False if someone else holds it for all `seconds`.

    Without a `path`, or on a file system that has no locks, everyone gets True.
    """
    with ExitStack() as held:
        is_mine = True
        try:
            if path:
                held.enter_context(filelock.FileLock(path, seconds, thread_local=False))
        except filelock.Timeout:
            is_mine = False
        except (OSError, NotImplementedError):
            pass
        yield is_mine
