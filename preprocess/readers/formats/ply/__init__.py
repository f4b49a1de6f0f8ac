"""The reader of PLY files: text or binary, with any property types and order of elements."""

from preprocess.readers.base.colours import mesh_from_tables, warn_if_translucent
from preprocess.readers.base.inputs import stem_of
from preprocess.readers.base.materials import Material, MaterialMesh
from preprocess.readers.base.points import check_point_cloud
from preprocess.readers.base.reading import ReadContext
from preprocess.readers.base.side_files import find_image
from preprocess.readers.base.source import InputStream
from preprocess.readers.base.unnamed_images import guess_images

from .header import PlyHeader, read_header
from .in_place import tables_in_place


def read(context: ReadContext, source: InputStream) -> MaterialMesh:
    """Use a PLY file in place if its layout allows that, and otherwise stream it into tables."""
    header = read_header(source)
    if header.vertex.rows and not header.face_elements:
        check_point_cloud(context, header.vertex.rows, is_splat=header.vertex.has("f_dc_0"))
    _warn_of_other_elements(context, header)
    images = _images(context, header)
    if not any(images) and (tables := tables_in_place(header, source)):
        for table in tables:
            if table.has("red") and table.has("alpha"):
                warn_if_translucent(context, table.sample()["alpha"])
        return MaterialMesh(mesh_from_tables(context, *tables))

    from .streaming import stream_tables  # A late import, so that reading in place needs no numba.

    mesh = mesh_from_tables(context, *stream_tables(context, header, source, with_uvs=any(images)))
    materials = tuple(Material(image=image) for image in images)
    return MaterialMesh(mesh, materials, mesh.vertices if mesh.vertices.has("u") else None)


def _images(context: ReadContext, header: PlyHeader) -> list[str | None]:
    """Return the path of each texture, or None for a missing one, in the order of `texnumber`."""
    faces = header.face_elements
    if not faces or not (header.vertex.has("u", "v") or any(each.has("uv") for each in faces)):
        if header.images:
            context.warn("it names a texture, but has no texture coordinates to place it.")
        return []
    if not header.images:
        has_colour = any(element.has("red") for element in (header.vertex, *faces))
        return [*guess_images(context, any_name=not has_colour)]
    stem = stem_of(context.path).encode(errors="surrogateescape")
    # MeshLab writes <this> for the mesh file's name without its extension.
    names = (name.replace(b"<this>", stem) for name in header.images)
    return [find_image(context, name, context.path.parent) for name in names]


def _warn_of_other_elements(context: ReadContext, header: PlyHeader) -> None:
    for element in header.elements:
        # Edges without colours only spell out the faces' connectivity.
        if element.rows and element.name == "edge" and element.has("red"):
            context.warn("its coloured edges are left out. Only faces are drawn.")
        elif element.rows > 1 and element.name == "material" and element.has("red"):
            context.warn("the colours of its material element are left out.")
        elif element.rows and element.name.startswith("multi_texture"):
            context.warn(f"its {element.name} element is left out. Export it as OBJ instead.")
