"""Naming a rank that dies abruptly, as from a driver crash or the system running out of memory.

The launcher then ends the job at once, and does not say which rank died. So each rank keeps a tiny
child process that waits on a pipe from it, and prints a message if the pipe closes. The other
ranks' reporters print nothing, because the launcher kills them together with their ranks.
"""

import subprocess
import sys
from contextlib import suppress

_PROGRAM = """
import signal, sys
signal.signal(signal.SIGINT, signal.SIG_IGN)
sys.stderr.buffer.write(sys.stdin.buffer.read())
"""


class CrashReporter:
    """A child process that prints a message if this process dies without calling `close`."""

    def __init__(self) -> None:
        # The child inherits the rank's connection to the launcher. That connection thus stays open,
        # and the launcher unaware of the death, until the message has been printed.
        self._process = subprocess.Popen(
            [sys.executable, "-I", "-S", "-c", _PROGRAM],
            stdin=subprocess.PIPE,
            bufsize=0,
            close_fds=False,
        )

    def set_message(self, message: str) -> None:
        """Give the reporter the text to print on stderr if this process dies."""
        with suppress(OSError):
            if self._process.stdin:
                self._process.stdin.write(message.encode())

    def close(self) -> None:
        self._process.kill()
        self._process.communicate()
