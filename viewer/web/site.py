"""The files of a site, which `publish` writes and `serve` answers with."""

import hashlib
import html
import json
import string
from pathlib import Path
from typing import Any

from display import Display, load_profile
from display.core.fitting import fit_rotated
from display.core.named_views import read_views, views_path
from display.core.orientation import best_orientation
from display.core.pose_file import SavedPose, describe_pose
from display.illumination.occlusion import occluders_of
from tetrapuzzles.storage.model import Model
from tetrapuzzles.storage.scan import metres_per_unit_of

from .data import VERSION, ModelData
from .pages import NODES_PER_PAGE
from .scripts import ENTRY, link_scripts

PAGE, MANIFEST = "index.html", "model.json"


class Site:
    """A model's site. The small files are in memory, and `data` encodes the rest on demand."""

    def __init__(
        self, model: Model, title: str | None, credit: str, precision: float | None
    ) -> None:
        self.data = ModelData(model, precision)
        self.precision = self.data.quanta.position * model.grid.step
        """The step to which coordinates are rounded, in the model's units."""
        self.files = link_scripts()
        """Contents by path. Each file comes after those that it names."""
        title, display = (
            _printable(model.path.stem if title is None else title),
            load_profile("mono"),
        )
        manifest = {"version": VERSION, "title": title, "credit": _printable(credit), "views": None}
        manifest |= _describe_data(model, self.data) | _describe_placing(model, display)
        if views := _views(model, display):
            manifest["views"] = f"views-{_digest(views)}.json"
            self.files[str(manifest["views"])] = views
        self.files[MANIFEST] = _as_json(manifest)
        template = string.Template((Path(__file__).parent / PAGE).read_text("utf-8"))
        self.files[PAGE] = template.substitute(
            title=html.escape(title),
            script=f"{ENTRY}?{_digest(self.files[ENTRY])}",
            data=self.data.folder,
        ).encode()


def _describe_data(model: Model, data: ModelData) -> dict[str, Any]:
    """Return the manifest's fields that a decoder needs."""
    return {
        "data": data.folder,
        "nodes": len(model.tables.nodes),
        "nodesPerPage": NODES_PER_PAGE,
        "triangles": model.triangles - model.stray_triangles,
        "hasColour": model.has_colour,
        "textured": bool(len(model.texture_levels)),
        "closed": model.info()["closed"],
        "grid": {"origin": model.grid.origin.tolist(), "step": model.grid.step},
        "quantum": data.quanta.position,
        "normalQuantum": data.quanta.normal,
        "colourQuantum": data.quanta.colour,
        "occluders": occluders_of(model),
    }


def _describe_placing(model: Model, display: Display) -> dict[str, Any]:
    """Return the manifest's fields that say how large the model is, and how it is first shown."""
    orientation = best_orientation(model)
    pose = fit_rotated(model, display, orientation.matrix())
    return {
        "up": orientation.up,
        "metresPerUnit": metres_per_unit_of(model.metadata),
        "bbox": model.bbox.tolist(),
        "bulk": model.bulk.tolist(),
        "rotation": orientation.matrix().ravel().tolist(),
        "home": describe_pose(SavedPose(pose, display.fit_volume)),
    }


def _views(model: Model, display: Display) -> bytes:
    """Return the model's file of named views, with every pose made for this display, or nothing."""
    views = [
        {"name": name, "note": note}
        | describe_pose(pose._replace(matrix=pose.on(model, display), screen=display.fit_volume))
        for name, note, pose in read_views(views_path(model.path))
    ]
    return _as_json({"version": 1, "views": views}) if views else b""


def _printable(text: str) -> str:
    """Replace the stray bytes that a file name or an argument may hold."""
    return text.encode(errors="replace").decode()


def _as_json(value: object) -> bytes:
    return json.dumps(value, separators=(",", ":")).encode()


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]
