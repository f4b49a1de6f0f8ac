"""The public `build`: it validates a job, sets up a scratch folder and an executor, and runs it."""

import logging
import os
import time
from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from tetrapuzzles.common.errors import TetraPuzzlesError, UsageError
from tetrapuzzles.common.files import PathLike, refuse_if_in_use, refuse_to_overwrite
from tetrapuzzles.common.progress import Progress, part_of, silent
from tetrapuzzles.common.sizes import format_size, parse_size
from tetrapuzzles.common.threads import limit_compile_workers, usable_cores
from tetrapuzzles.storage.model import Model

_READING_FRACTION = 0.3  # Of the progress, where inputs are not read in place.


@dataclass(frozen=True, kw_only=True)
class Summary:
    """The outcome of `build`. Printing it gives the closing lines of the `preprocess` command."""

    output: Path
    triangles: int
    degenerate_triangles: int
    """Dropped, because two of their corners coincide."""
    non_finite_triangles: int
    """Dropped, because a corner is NaN or infinite."""
    stray_triangles: int
    """Kept but not drawn, because they reach too far from the rest to share its grid."""
    coarsest_triangles: int
    """The number of triangles at the coarsest level of detail."""
    levels: int
    file_size: int
    """In bytes."""
    seconds: float
    warnings: tuple[str, ...]

    def __str__(self) -> str:
        lines = [
            f"{self.triangles:,} triangles in {self.seconds:.1f} s, in {self.levels} levels down "
            f"to {self.coarsest_triangles:,}. {format_size(self.file_size)}, "
            f"{self.file_size / self.triangles:.1f} bytes a triangle."
        ]
        if self.degenerate_triangles:
            lines += [f"Dropped {self.degenerate_triangles:,} triangles with coinciding corners."]
        if self.non_finite_triangles:
            lines += [
                f"Dropped {self.non_finite_triangles:,} triangles with NaN or infinite corners."
            ]
        if self.stray_triangles:
            lines += [
                f"Kept {self.stray_triangles:,} far outlying triangles, which will not be drawn."
            ]
        return "\n".join(lines)


def default_output(source: Path) -> Path:
    """Return `scan.tpz` beside the input `scan.ply`, `scan.ply.gz` or the folder `scan`."""
    if source.is_dir():
        source = source if source.name not in ("", "..") else source.resolve()
        return source.parent / f"{source.name or 'model'}.tpz"
    return (source.with_suffix("") if source.suffix.lower() == ".gz" else source).with_suffix(
        ".tpz"
    )


def build(
    inputs: PathLike | Sequence[PathLike],
    output: PathLike | None = None,
    *,
    memory: int | str = "2G",
    jobs: int | None = None,
    scheduler: str | None = None,
    scratch: PathLike | None = None,
    texture_detail: float | None = None,
    reconstruct: bool = False,
    up: str | None = None,
    unit: str | None = None,
    progress: Progress = silent,
) -> Summary:
    """Make one .tpz model from mesh files, or folders or zip archives of them. A stopped run
    resumes.

    Args:
        output: By default, the first input's name with `.tpz`.
        memory: The most private memory to use, in bytes or as in `"2G"`.
        jobs: The number of threads; by default one per core, or fewer if `memory` is too small.
        scheduler: The address of a Dask scheduler whose workers share this file system.
        scratch: The folder in which to keep working files; by default the output's.
        texture_detail: Bake textures to vertex colours, and let tessellation multiply the number
            of triangles by up to this factor. By default textures are kept at full resolution.
        reconstruct: Reconstruct a surface from inputs that are point clouds.
        up: The scan's up axis, such as `"z"` or `"-y"`, which is kept in the model. By default the
            one that the files declare.
        unit: The scan's unit, such as `"mm"`, which is kept likewise.
        progress: Called with the current stage's name and the finished fraction of the job.
    """
    # Imported late, since the command line's help does without them.
    from . import budget, readers, reading
    from .metadata import check_scan_options, describe_scan
    from .runtime import executors
    from .runtime.scratch import scratch_for
    from .sources import warn_if_replacing
    from .stages import Stages

    started = time.perf_counter()
    named = [Path(inputs)] if isinstance(inputs, str | os.PathLike) else list(map(Path, inputs))
    _check_options(named, jobs, texture_detail)
    check_scan_options(up, unit)
    memory = parse_size(memory)
    jobs = budget.jobs_within(memory, jobs or usable_cores())
    files = readers.find_inputs(named, reconstruct=reconstruct)
    if output is None:
        warn_if_replacing(output := default_output(named[0]), named)
    output = Path(output)
    _check_output(files, output, readers.is_mesh_file(output))

    reading_memory = budget.memory_for_reading(memory)
    options = readers.ReadOptions(texture_detail, reconstruct, reading_memory, threads=jobs)
    reading_end = 0.0 if reading.are_read_in_place(files) else _READING_FRACTION

    with (
        limit_compile_workers(budget.compile_workers_within(memory, jobs)),
        scratch_for(output, None if scratch is None else Path(scratch)) as folder,
    ):

        def open_executor(threads: int) -> AbstractContextManager[executors.Executor]:
            if scheduler is None:
                return executors.local_executor(threads)
            return executors.dask_executor(scheduler, [folder.folder, *map(Path.absolute, files)])

        reading.resume_or_clear(folder, files, options)
        read = reading.read_inputs(
            folder, files, named, options, open_executor, part_of(progress, 0, reading_end)
        )
        for warning in read.warnings:
            logging.getLogger("tetrapuzzles").warning(warning)
        if not read.meshes:
            raise TetraPuzzlesError(f"{files[0]} has no faces. Export it as a triangle mesh.")
        triangles = sum(mesh.faces.rows for mesh in read.meshes)
        jobs = budget.jobs_within(memory, jobs, triangles, textured=bool(read.meshes[0].texturing))
        budget.check_disk_for_building(read.meshes, folder.folder, output, folder.size("tables"))
        with open_executor(jobs) as executor:
            # Fingerprinting reads all the inputs, while a core would wait for numba to be imported.
            describe = partial(
                describe_scan, read, inputs=named, files=files, options=options, up=up, unit=unit
            )
            metadata = executor.submit_here([describe])
            stages = Stages(read.meshes, folder, executor, part_of(progress, reading_end, 1))
            bounds = stages.quantisation_bounds()
            from .pipeline import Pipeline  # Needs numba, which was imported during sampling.

            pipeline = Pipeline(stages, bounds, memory, jobs)
            _, *dropped = pipeline.run(output, metadata.result()[0]).tolist()
            del bounds, pipeline  # They map a working file, which Windows then could not delete.
    progress("Done", 1)
    return _summarise(output, dropped, time.perf_counter() - started, read.warnings)


def _summarise(output: Path, dropped: list[int], seconds: float, warnings: list[str]) -> Summary:
    with Model(output) as model:
        facts = model.info()
    return Summary(
        output=output,
        triangles=facts["triangles"],
        degenerate_triangles=dropped[0],
        non_finite_triangles=dropped[1],
        stray_triangles=facts["stray_triangles"],
        coarsest_triangles=facts["coarsest_triangles"],
        levels=facts["levels"],
        file_size=facts["bytes"],
        seconds=seconds,
        warnings=tuple(warnings),
    )


def _check_options(inputs: list[Path], jobs: int | None, texture_detail: float | None) -> None:
    if not inputs:
        raise UsageError("There is no input. Name a mesh file or a folder of them.")
    if jobs is not None and jobs < 1:
        raise UsageError(f"--jobs is {jobs}. Give 1 or more.")
    if texture_detail is not None and not 0 <= texture_detail < float("inf"):
        raise UsageError(f"--texture-detail is {texture_detail}. Give 0 (off) or more.")


def _check_output(inputs: list[Path], output: Path, named_like_a_mesh: bool) -> None:
    for path in inputs:
        refuse_to_overwrite(path, output)
    if output.is_dir() or named_like_a_mesh:
        kind = "is a folder" if output.is_dir() else "is the name of a mesh file"
        raise UsageError(f"The output {output} {kind}. Give a file name that ends in .tpz.")
    refuse_if_in_use(output)
