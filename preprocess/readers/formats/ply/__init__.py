"""PLY files, in every dialect."""

from pathlib import Path

from preprocess.readers.base.companions import find_image
from preprocess.readers.base.points import refuse_unless_wanted
from preprocess.readers.base.reading import Job, Material, Surface
from preprocess.readers.base.source import Source

from .header import Header, read_header
from .in_place import mesh_in_place


def read(job: Job, source: Source) -> Surface:
    header = read_header(source)
    if header.vertex.rows and not header.face_elements:
        refuse_unless_wanted(job, header.vertex.rows, is_splat=header.vertex.has("f_dc_0"))
    if mesh := mesh_in_place(header, source):
        return Surface(mesh)

    from .streaming import stream_mesh  # Only this needs numba.

    materials = _materials(job, header)
    mesh = stream_mesh(job, header, source, with_uvs=any(each.image for each in materials))
    return Surface(mesh, materials, mesh.vertices if mesh.vertices.has("u") else None)


def _materials(job: Job, header: Header) -> tuple[Material, ...]:
    has_uvs = header.vertex.has("u", "v") or any(each.has("uv") for each in header.face_elements)
    if not has_uvs or not header.face_elements:
        return ()
    stem = Path(job.path.name.removesuffix(".gz")).stem.encode(errors="surrogateescape")
    names = (name.replace(b"<this>", stem) for name in header.images)  # MeshLab's shorthand.
    return tuple(Material(image=find_image(job, name, job.path.parent)) for name in names)
