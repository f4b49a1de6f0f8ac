"""The reader of PLY files: text or binary, with any property types and order of elements."""

from pathlib import Path

from preprocess.readers.base.materials import Material, MaterialMesh
from preprocess.readers.base.points import check_point_cloud
from preprocess.readers.base.reading import ReadContext
from preprocess.readers.base.side_files import find_image
from preprocess.readers.base.source import InputStream

from .header import PlyHeader, read_header
from .in_place import mesh_in_place


def read(context: ReadContext, source: InputStream) -> MaterialMesh:
    """Use a PLY file in place if its layout allows that, and otherwise stream it into tables."""
    header = read_header(source)
    if header.vertex.rows and not header.face_elements:
        check_point_cloud(context, header.vertex.rows, is_splat=header.vertex.has("f_dc_0"))
    if mesh := mesh_in_place(header, source):
        return MaterialMesh(mesh)

    from .streaming import stream_mesh  # A late import, so that reading in place needs no numba.

    materials = _materials(context, header)
    mesh = stream_mesh(context, header, source, with_uvs=any(each.image for each in materials))
    return MaterialMesh(mesh, materials, mesh.vertices if mesh.vertices.has("u") else None)


def _materials(context: ReadContext, header: PlyHeader) -> tuple[Material, ...]:
    """Return a material for each `TextureFile` comment, if the mesh has texture coordinates."""
    has_uvs = header.vertex.has("u", "v") or any(each.has("uv") for each in header.face_elements)
    if not has_uvs or not header.face_elements:
        return ()
    stem = Path(context.path.name.removesuffix(".gz")).stem.encode(errors="surrogateescape")
    # MeshLab writes <this> for the mesh file's name without its extension.
    names = (name.replace(b"<this>", stem) for name in header.images)
    return tuple(Material(image=find_image(context, name, context.path.parent)) for name in names)
