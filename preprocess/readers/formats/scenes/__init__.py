"""Scene formats, whose geometry Open3D decodes in memory."""

from pathlib import Path

from preprocess.readers.base.inputs import format_of
from preprocess.readers.base.reading import Job, Surface
from preprocess.readers.base.source import BLOCK_BYTES, Source
from tetrapuzzles.common.files import writing

from .gltf import read_gltf
from .others import read_scene


def read(job: Job, source: Source) -> Surface:
    job.progress(f"Reading {job.path.name}", 0)
    path = _unzipped(job, source) if source.is_zipped else job.path
    return read_gltf(job, path) if format_of(job.path) in ("glb", "gltf") else read_scene(job, path)


def _unzipped(job: Job, source: Source) -> Path:
    path = job.folder / f".unzipped.{format_of(job.path)}"  # Hidden, so as not to seem a tile.
    with writing(path), path.open("wb") as file:
        while block := source.read(BLOCK_BYTES):
            file.write(block)
    return path
