"""The browser's loader, run under Node, which is much cheaper than a browser."""

import json
import shutil
import subprocess
import threading
from pathlib import Path

import numpy as np

from viewer.web.scripts import STATIC

_TIMEOUT_SECONDS = 180


class ScriptError(Exception):
    """A script threw. The message is the script's."""


class Node:
    """A Node process. Calling it runs a JavaScript function, which may use driver.mjs's globals."""

    def __init__(self, folder):
        shutil.copytree(STATIC / "model", folder / "model")
        (folder / "package.json").write_text('{"type": "module"}')
        driver = shutil.copy(Path(__file__).with_name("driver.mjs"), folder)
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "encoding": "utf-8"}
        self._process = subprocess.Popen([shutil.which("node"), driver], **pipes)

    def __call__(self, source, *arguments):
        watchdog = threading.Timer(_TIMEOUT_SECONDS, self._process.kill)
        watchdog.start()
        try:
            line = json.dumps([source, *arguments], default=lambda array: array.tolist())
            print(line, file=self._process.stdin, flush=True)
            reply = json.loads(self._process.stdout.readline())
        finally:
            watchdog.cancel()
        if "error" in reply:
            error = ScriptError(reply["error"])
            error.add_note(reply["stack"])
            raise error
        return reply.get("result")

    def close(self):
        self._process.kill()
        self._process.communicate()


def describe_resolution(resolution):
    """Return a `Resolution` as the loader takes it."""
    names = "anchor", "voxelAtAnchor", "growth", "finest", "region"
    zones = [zone._replace(anchor=zone.anchor.ravel()) for zone in resolution.zones]
    return {
        "zones": [dict(zip(names, zone, strict=True)) for zone in zones],
        "volume": resolution.volume,
    }


def target(pose, resolution, tolerance=1.0, **more):
    """Return the `Target` of types.js."""
    aim = {"pose": pose.ravel(), "resolution": describe_resolution(resolution)}
    return aim | {"tolerance": tolerance} | more


def everything(tolerance=0.0, **more):
    """Return a target that culls nothing, and whose voxel is one unit of the model."""
    zone = {"anchor": [0] * 12, "voxelAtAnchor": 1, "growth": 0}
    resolution = {"zones": [zone], "volume": [[]]}
    return {"pose": np.eye(4).ravel(), "resolution": resolution, "tolerance": tolerance} | more


def arrays_of(patch):
    """Return a decoded patch's (n, 5) int32 vertices and (m, 3) triangles."""
    return np.int32(patch["vertices"]).reshape(-1, 5), np.int64(patch["triangles"]).reshape(-1, 3)


def matching_corners(points, triangles):
    """Return (m, 3) vertex indices, in an order that depends only on the corners' rows of `points`.

    Two meshes with the same oriented triangles then correspond corner by corner.
    """
    turns = np.stack([np.roll(triangles, -k, axis=1) for k in range(3)], axis=1).reshape(-1, 3)
    order = np.lexsort(points[turns].reshape(len(turns), -1).T)
    _, first = np.unique(order // 3, return_index=True)
    return turns[order[np.sort(first)]]
