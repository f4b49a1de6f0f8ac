"""Calibrations with published worked values, and a stand-in for Looking Glass Bridge."""

import json
import math
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np


def cells(*rows):
    keys = [f"{channel}Offset{axis}" for channel in "RGB" for axis in "XY"]
    return [dict(zip(keys, row, strict=True)) for row in rows]


def unit(serial, pitch, slope, center, dpi, width, height, cone, **more):
    lenses = {"pitch": pitch, "slope": slope, "center": center, "viewCone": cone, "invView": 1}
    return {"serial": serial, "DPI": dpi, "screenW": width, "screenH": height} | lenses | more


TWO_CELLS = cells((-0.31, 0.25, 0.28, 0.25, 0, -0.25), (-0.31, -0.25, 0.28, -0.25, 0, 0.25))
ORIGINAL = unit(
    "LKG-2K-00000", 49.825218200683597, 5.2160325050354, -0.23396748304367066, 338, 2560, 1600, 40
)
PORTRAIT = unit(
    "LKG-P00000", 52.594383239746094, -7.21152925491333, 0.40277382731437683, 324, 1536, 2048, 40
)
SIXTEEN = unit(
    "LKG-J00000", 44.75058319896644, -6.874565686767793, 0.16935753461833172, 283, 3840, 2160, 50
)
SIXTEEN |= {"CellPatternMode": 2, "subpixelCells": TWO_CELLS}
SMALL = PORTRAIT | {"screenW": 240, "screenH": 320}


def wrapped(flat):
    """As on a unit's drive."""
    return {
        key: {"value": float(value)} if isinstance(value, int | float) else value
        for key, value in flat.items()
    }


def save(flat, path):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(json.dumps(wrapped(flat)))
    return path


def published_views(flat, count, shader="unity"):
    """(height, width, 3), by the maker's formula in its own terms."""
    w, h, flip = flat["screenW"], flat["screenH"], -1 if flat.get("flipImageX") else 1
    p = flat["pitch"] * w / flat["DPI"] * math.cos(math.atan(1 / flat["slope"]))
    t = flip * h / (w * flat["slope"])
    y, x = np.mgrid[h - 1 : -1 : -1, :w]
    patterns = 0 * x, (x + y) % 2, x % 2, (y + 2 * (x % 2)) % 4, y % 2
    if shader == "webxr":
        patterns = 0 * x, (x + y) % 2, y % 4, (y + 2 * (x % 2)) % 4, x % 2
    center, views = flat["center"] + (0.5 if flat.get("flipImageX") else 0), []
    for k in (2, 1, 0) if flat.get("flipSubp") else (0, 1, 2):
        du, dv = k * flip / (3 * w), 0
        if table := flat.get("subpixelCells"):
            cell = patterns[flat.get("CellPatternMode", 0)] % len(table)
            du = np.array([row["RGB"[k] + "OffsetX"] for row in table])[cell] / w
            dv = np.array([row["RGB"[k] + "OffsetY"] for row in table])[cell] / h
        phase = ((x + 0.5) / w + du + ((y + 0.5) / h + dv) * t) * p - center
        views.append(np.minimum((1 - phase % 1) * count, count - 1).astype(int))
    return np.dstack(views)


def node(value, name=""):
    if isinstance(value, dict) and set(value) != {"x", "y"}:
        entries = {key: node(entry, key) for key, entry in value.items()}
        return {"name": name, "type": "VARIANT_MAP", "value": entries}
    return {"name": name, "type": "WSTRING" if isinstance(value, str) else "INT", "value": value}


def device(flat, hardware, **quilt):
    return {
        "hardwareVersion": hardware,
        "windowCoords": {"x": 1920, "y": 0},
        "calibration": json.dumps(wrapped(flat)) if flat else "",
        "defaultQuilt": json.dumps(quilt) if quilt else "",
    }


class Bridge(HTTPServer):
    """Records its `calls`. `faults` maps an endpoint to the status and body to give instead."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.devices, self.calls, self.faults = [device(None, "thirdparty")], [], {}

    def answer(self, endpoint, body):
        self.calls.append((endpoint, body))
        listed = {str(k): entry | {"index": k} for k, entry in enumerate(self.devices)}
        payloads = {
            "enter_orchestration": "token-7",
            "available_output_devices": listed or None,
            "show_window": None,
            "instance_playlist": {"name": "playlist"},
            "insert_playlist_entry": {"index": 0},
            "play_playlist": {"message": "playing"},
        }
        if endpoint in self.faults or endpoint not in payloads:
            return self.faults.get(endpoint, (200, ""))
        is_known = endpoint == "enter_orchestration" or body.get("orchestration") == "token-7"
        reply = {
            "name": endpoint,
            "status": node("Completion" if is_known else "UnknownOrchestration"),
        }
        if payloads[endpoint] is not None:
            reply["payload"] = node(payloads[endpoint])
        return 200, json.dumps(reply)


class Handler(BaseHTTPRequestHandler):
    def do_PUT(self):
        body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        is_json = self.headers["Content-Type"] == "application/json"
        status, text = self.server.answer(self.path[1:] * is_json, body)
        self.send_response(status)
        self.end_headers()
        self.wfile.write(text.encode())

    def log_message(self, *_):
        pass


@contextmanager
def running_bridge(monkeypatch):
    with Bridge() as server:
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        monkeypatch.setenv("TETRAPUZZLES_BRIDGE", f"127.0.0.1:{server.server_port}")
        try:
            yield server
        finally:
            server.shutdown()
