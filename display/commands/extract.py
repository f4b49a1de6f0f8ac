"""The `extract` command."""

import logging
from dataclasses import replace
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from display.core.orientation import Axis, best_orientation
from display.options import DEFAULT_POSE_OPTIONS, PoseOptions
from display.options.section import parse_section
from display.profile import load_profile
from display.renderer import LodRule
from display.still import Stats, timed_selection
from tetrapuzzles.common.errors import UsageError
from tetrapuzzles.common.progress import progress_on_stderr
from tetrapuzzles.export.glb import write_glb
from tetrapuzzles.export.ply import write_ply
from tetrapuzzles.lod.cut import uniform_cut
from tetrapuzzles.measuring.outline import OUTLINE_SUFFIXES, write_outline
from tetrapuzzles.storage.opening import open_model_or_mesh

_log = logging.getLogger("tetrapuzzles")
_WRITERS = {".ply": write_ply, ".glb": write_glb}


def extract(
    model: Path,
    /,
    *,
    output: Annotated[Path, Parameter(alias="-o")],
    full: bool = False,
    triangles: int | None = None,
    display: str | None = None,
    section: Annotated[str | None, Parameter(allow_leading_hyphen=True)] = None,
    tolerance: float | None = None,
    lod: LodRule | None = None,
    no_cull: bool = False,
    stats: Path | None = None,
    pose_options: PoseOptions = DEFAULT_POSE_OPTIONS,
) -> None:
    """Write a crack-free cut as PLY or textured GLB, or a section's outline as SVG or DXF.

    Args:
        model: A .tpz file, or a mesh, which is preprocessed the first time.
        output: The file to write: .ply in the input's coordinates, or .glb for other viewers; with
            --section, .svg or .dxf.
        full: Write the model at full resolution.
        triangles: Write the finest uniform level of detail that has at most this many triangles.
        display: Write the cut that this built-in display or .toml profile would draw.
        section: Write the full-resolution outline in this plane, in the model's coordinates: z=1.2,
            z=40%, or NX,NY,NZ=X,Y,Z for any normal and point.
        tolerance: With --display, refine until edges are at most this many voxels long (default 1).
        lod: With --display, judge detail by appearance (the default), or by edges alone.
        no_cull: With --display, keep what it cannot show, so that a closed model stays closed.
        stats: A JSON file for the pose, the size of the cut, and the seconds that each step took.
    """
    tunes_cut = tolerance is not None or lod is not None or no_cull
    if section is not None or output.suffix.lower() in OUTLINE_SUFFIXES:
        is_placed = replace(pose_options, up=None) != DEFAULT_POSE_OPTIONS
        if is_placed or tunes_cut or (triangles, display, stats) != (None, None, None):
            raise UsageError("An outline is at full resolution. Give it only --section and --up.")
        _extract_outline(model, output, section, pose_options.up)
        return
    if full + (triangles is not None) + (display is not None) != 1:
        raise UsageError("Say which cut, with one of --full, --triangles N and --display NAME.")
    if display is None and (pose_options != DEFAULT_POSE_OPTIONS or tunes_cut):
        raise UsageError(
            "A pose, a tolerance, --lod or --no-cull needs --display. The cut is never moved."
        )
    if output.suffix.lower() not in _WRITERS:
        raise UsageError(f"{output}: a cut is written as PLY or GLB. End the name in .ply or .glb.")
    profile = None if display is None else load_profile(display)
    pose_options.check()

    report, pose = Stats(), None
    with open_model_or_mesh(model, output, stats) as opened, progress_on_stderr() as progress:
        if profile is None:
            with report.timing("select"):
                cut = uniform_cut(opened, triangles)
        else:
            tolerance = 1.0 if tolerance is None else tolerance
            pose = pose_options.place(opened, profile)
            cut = timed_selection(
                opened, profile, pose, tolerance, not no_cull, report, lod=lod or "appearance"
            )
        if triangles is not None and cut.triangles > triangles:
            _log.warning(f"The coarsest cut of {model} has {cut.triangles:,} triangles.")
        with report.timing("write"):
            _WRITERS[output.suffix.lower()](cut, output, progress=progress)
        report.record_cut(cut, pose, None)
    report.save(stats)
    print(output)


def _extract_outline(model: Path, output: Path, section: str | None, up: Axis | None) -> None:
    if section is None:
        raise UsageError(f"{output}: an outline needs a plane. Add one, as in --section z=50%.")
    if output.suffix.lower() not in OUTLINE_SUFFIXES:
        raise UsageError(f"{output}: --section writes an outline. End the name in .svg or .dxf.")
    option = parse_section(section)
    with open_model_or_mesh(model, output) as opened, progress_on_stderr() as progress:
        upright = best_orientation(opened, up).up_vector
        write_outline(opened, option.on(opened), output, up=upright, progress=progress)
    print(output)
