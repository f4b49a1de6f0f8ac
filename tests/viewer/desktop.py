"""A private X server that runs the real viewer, driven by xdotool and a mock spacenavd."""

import json
import os
import queue
import re
import socket
import struct
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
from PIL import Image, ImageGrab

import display

TIMEOUT_SECONDS = 120
"""A time limit that is long enough to compile every kernel on a busy machine."""

PANEL_WIDTH = 320
INSTRUMENTED = (str(Path(__file__).with_name("instrumented.py")),)
"""The viewer as a program that also reports its widgets, for `Viewer.find`."""


def wait_for(condition):
    """Poll until the condition returns something other than None or False, and return that."""
    deadline = time.monotonic() + TIMEOUT_SECONDS
    while (result := condition()) is None or result is False:
        assert time.monotonic() < deadline, "It never happened."
        time.sleep(0.02)
    return result


class Spacenavd:
    """A mock of the 3D mouse's driver, which sends its events over a Unix socket."""

    def __init__(self, path):
        self.path, self.server, self.client = path, None, None

    def plug_in(self):
        self.server = socket.socket(socket.AF_UNIX)
        self.server.bind(str(self.path))
        self.server.listen()
        self.server.settimeout(TIMEOUT_SECONDS)

    def accept(self):
        """Hang up on any client, and wait for the next."""
        if self.client is not None:
            self.client.close()
        self.client = self.server.accept()[0]

    def deflect(self, x=0, y=0, z=0, rx=0, ry=0, rz=0):
        self.send(0, x, y, z, rx, ry, rz, 16)

    def click(self, button):
        self.send(1, button, 1)
        self.send(2, button, 0)

    def send(self, *words):
        self.client.sendall(struct.pack("=8i", *words, *[0] * (8 - len(words))))

    def close(self):
        for end in filter(None, (self.client, self.server)):
            end.close()


class Desktop:
    """An Xvfb server, and the viewers that were started on it."""

    def __init__(self, folder, spacenavd, size=(640, 480), *options):
        command = ["Xvfb", "-displayfd", "1", "-screen", "0", "{}x{}x24".format(*size), "-noreset"]
        self._server = subprocess.Popen(
            [*command, "-nolisten", "tcp", *options],
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
        )
        self.name, self.folder = f":{int(self._server.stdout.readline())}", folder
        self.environment = os.environ | {"DISPLAY": self.name, "SPNAV_SOCKET": str(spacenavd)}
        self.environment |= {"XDG_SESSION_TYPE": "x11"}
        self.environment.pop("WAYLAND_DISPLAY", None)
        self.size, self._viewers = size, []

    def view(self, *arguments, program=("-m", "tetrapuzzles", "view"), title="triangles"):
        """Start the viewer, and wait for it to come to rest, or for another end of its title."""
        (self.folder / "shown.json").unlink(missing_ok=True)
        options = [] if "--window" in arguments else ["--window", *self.size]
        command = [sys.executable, *program, *map(str, (*arguments, *options, "-o", self.folder))]
        self._viewers.append(Viewer(self, command))
        self._viewers[-1].find_window(title)
        return self._viewers[-1]

    def run(self, *arguments):
        command = [sys.executable, *map(str, arguments)]
        options = {"capture_output": True, "text": True, "timeout": TIMEOUT_SECONDS}
        return subprocess.run(command, env=self.environment, **options)

    def xdotool(self, *arguments):
        command = ["xdotool", *map(str, arguments)]
        return subprocess.run(command, env=self.environment, capture_output=True, text=True).stdout

    def screenshot(self):
        return np.array(ImageGrab.grab(xdisplay=self.name), int)

    def close(self):
        for process in (*(viewer.process for viewer in self._viewers), self._server):
            process.terminate()
            process.wait()
        self._server.stdout.close()


class Viewer:
    """A running viewer process. `do` runs an xdotool command on its desktop."""

    def __init__(self, desktop, command):
        self._desktop, self.do, self.screen = desktop, desktop.xdotool, desktop.screenshot
        self._log = desktop.folder / "stderr.txt"
        with self._log.open("w") as log:
            self.process = subprocess.Popen(
                command, env=desktop.environment, stdout=subprocess.PIPE, stderr=log, text=True
            )
        self._lines = queue.SimpleQueue()
        threading.Thread(target=self._listen, daemon=True).start()

    @property
    def messages(self):
        return self._log.read_text()

    def find_window(self, title):
        def search():
            assert self.process.poll() is None, self.messages
            return self.do("search", "--name", f"{title} - TetraPuzzles").strip() or None

        self.window = wait_for(search)
        self.do("windowfocus", "--sync", self.window)

    def saved(self, key, *how):
        """Press a key that saves a file, and return its path. All earlier input is then handled."""
        self.do("key", *how, key)
        return self.next_path()

    def next_path(self):
        """Wait for the path of the next file that is saved."""
        line = None
        with suppress(queue.Empty):
            line = self._lines.get(timeout=TIMEOUT_SECONDS)
        assert line, self.messages
        return Path(line.strip())

    def pose(self, *how):
        return display.load_pose(self.saved("p", *how))

    def rest(self, *keys):
        """Press keys, wait for the final picture, and return the window's title."""
        if keys:
            self.do("key", *keys)
        self.pose()
        self.pose()  # A frame has been drawn between the two, if one was due.
        return wait_for(lambda: name if "triangles" in (name := self.title()) else None)

    def picture(self, *keys):
        """Press keys, and return the viewer's screenshot once the X server shows the same."""
        self.rest(*keys)
        own = np.array(Image.open(self.saved("s")), int)
        (height, width, _), (right, bottom) = own.shape, self.size()
        top = (bottom - height) // 2

        def is_shown():
            rows = self._desktop.screenshot()[top : top + height]
            lefts = (right - width) // 2, (right + PANEL_WIDTH - width) // 2
            return any(np.array_equal(rows[:, left : left + width], own) for left in lefts)

        wait_for(is_shown)
        return own

    def size(self):
        geometry = self.do("getwindowgeometry", self.window)
        return tuple(map(int, re.search(r"(\d+)x(\d+)", geometry).groups()))

    def title(self):
        assert self.process.poll() is None, self.messages
        return self.do("getwindowname", self.window)

    def texts(self, pattern=".*"):
        """Return the widgets and labels whose whole text matches, as (text, x, y, width)."""
        assert self.process.poll() is None, self.messages
        report = self._desktop.folder / "shown.json"
        shown = json.loads(report.read_text()) if report.exists() else []
        return [one for one in shown if re.fullmatch(pattern, one[0], re.S)]

    def find(self, pattern):
        """Wait for a widget or label whose text matches, and return the last of them."""
        return wait_for(lambda: self.texts(pattern) or None)[-1]

    def click(self, pattern, at=0.5):
        """Click a widget at this fraction of its width, and wait until the GUI has reacted."""
        previous = None
        while (found := self.find(pattern)) != previous:  # A new dialog takes its size in steps.
            previous = found
            time.sleep(0.05)
        (_, x, y, width), clicks = found, self.find(r"\d+ clicks")
        self.do("mousemove", round(x + (at - 0.5) * width), round(y), "click", 1)
        wait_for(lambda: self.find(r"\d+ clicks") != clicks)

    def drag(self, start, end):
        self.do("mousemove", *start, "mousedown", 1, "mousemove", *end, "mouseup", 1)

    def quit(self):
        self.do("key", "Escape")
        assert self.process.wait(TIMEOUT_SECONDS) == 0, self.messages

    def _listen(self):
        with self.process.stdout:
            for line in self.process.stdout:
                self._lines.put(line)
        self._lines.put("")
