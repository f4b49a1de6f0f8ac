"""Running a check in a process of its own, so that a crashing driver becomes a finding."""

import logging
import multiprocessing
from collections.abc import Callable, Iterator
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import TypeAlias

from .findings import Finding

Check: TypeAlias = Callable[[], Iterator[Finding]]

_REPORT = "Report this output."


def isolated(subject: str, check: Check) -> Iterator[Finding]:
    """Yield the findings of a module-level function as they come, and a fault if it crashes."""
    processes = multiprocessing.get_context("spawn")
    receiver, sender = processes.Pipe(duplex=False)
    process = processes.Process(target=_send_findings, args=(subject, check, sender), daemon=True)
    with receiver:
        with sender:  # Once only the child holds it, its end is the end of the findings.
            process.start()
        with suppress(EOFError):
            while True:
                yield receiver.recv()
    process.join()
    if process.exitcode:
        yield Finding("fault", subject, f"The check crashed with code {process.exitcode}.", _REPORT)


def _send_findings(subject: str, check: Check, sender: Connection) -> None:
    logging.basicConfig(format="%(message)s")
    logging.getLogger("tetrapuzzles").setLevel(logging.INFO)  # It tells of a long compilation.
    try:
        for finding in check():
            sender.send(finding)
    except KeyboardInterrupt:
        pass  # The parent gets it too.
    except Exception as error:
        sender.send(Finding("fault", subject, f"The check failed: {error!r}.", _REPORT))
