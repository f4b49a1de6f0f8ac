"""Naming a rank that dies at a stroke, by a driver's crash or the system's lack of memory.

The launcher then ends the job at once, and tells no rank's number. So each rank keeps a tiny
process that waits on a pipe from it, and speaks if the pipe closes. The witnesses
of the other ranks say nothing, because the launcher kills them together with their ranks.
"""

import subprocess
import sys
from contextlib import suppress

_PROGRAM = """
import signal, sys
signal.signal(signal.SIGINT, signal.SIG_IGN)
sys.stderr.buffer.write(sys.stdin.buffer.read())
"""


class Witness:
    def __init__(self) -> None:
        # It shares the rank's line to the launcher, which so learns of a death only after it.
        self._process = subprocess.Popen(
            [sys.executable, "-I", "-S", "-c", _PROGRAM],
            stdin=subprocess.PIPE,
            bufsize=0,
            close_fds=False,
        )

    def entrust(self, last_words: str) -> None:
        """What to say if this process dies."""
        with suppress(OSError):
            if self._process.stdin:
                self._process.stdin.write(last_words.encode())

    def close(self) -> None:
        self._process.kill()
        self._process.communicate()
