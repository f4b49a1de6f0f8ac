"""Test meshes, simple file writers, and geometric measures that are independent of the product."""

import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import plyfile

import preprocess
import tetrapuzzles
from preprocess.readers import ReadOptions, read_mesh


class Soup(NamedTuple):
    """A mesh as separate triangles, with the warnings from reading it."""

    points: np.ndarray
    """(n, 3, 3): the position of each corner."""
    colours: np.ndarray | None
    """(n, 3, 3): the RGB of each corner, or None if the mesh has no colour."""
    warnings: list[str]


def soup_of(reading):
    (mesh,) = reading.meshes
    chunk = mesh.read_chunk(0, mesh.faces.rows, with_colours=True)
    colours = chunk.colours.view(np.uint8).reshape(-1, 4)[chunk.triangles, :3].astype(int)
    points = chunk.positions[chunk.triangles]
    return Soup(points, colours if mesh.has_colour else None, reading.warnings)


def read(path, texture_detail=8, **options):
    """Read a mesh file with these `ReadOptions`, baking any textures, as a `Soup`."""
    with tempfile.TemporaryDirectory() as folder:
        return soup_of(read_mesh(path, Path(folder), ReadOptions(texture_detail, **options)))


def build(inputs, output, **options):
    """Build and verify a model. Returns the summary, and its finest and coarsest meshes."""
    summary = preprocess.build(inputs, output, **options)
    with tetrapuzzles.open(output) as model:
        tetrapuzzles.verify(model)
        return summary, *(tetrapuzzles.uniform_cut(model, n).mesh() for n in (None, 0))


def save(path, data):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(data.encode() if isinstance(data, str) else data)
    return path


def grid(side):
    """Return the positions and triangles of the unit square in z = 0, in side x side cells."""
    positions = np.zeros(((side + 1) ** 2, 3))
    positions[:, :2] = np.indices((side + 1, side + 1)).reshape(2, -1).T / side
    first = np.arange(len(positions)).reshape(side + 1, -1)[:-1, :-1].reshape(-1, 1)
    return positions, (first + np.array([0, side + 1, 1, 1, side + 1, side + 2])).reshape(-1, 3)


def sphere(side):
    """Return a closed unit sphere of 12 x side x side triangles, facing outwards."""
    square, triangles = grid(side)
    top = np.round(square * side) * 2 - side
    top[:, 2] = side
    faces = [np.roll(top, k, axis=1)[triangles] for k in range(3)]
    points = np.concatenate(faces + [-face[:, ::-1] for face in faces])
    positions, triangles = weld(points)
    return positions / np.linalg.norm(positions, axis=1, keepdims=True), triangles


def weld(points):
    """Merge the equal corners of (n, 3, 3) triangles. Returns positions and index triples."""
    flat = points.reshape(-1, 3) + 0.0
    order = np.lexsort(flat.T)
    is_new = np.r_[True, (flat[order][1:] != flat[order][:-1]).any(axis=1)]
    numbers = np.empty(len(flat), np.int64)
    numbers[order] = is_new.cumsum() - 1
    return flat[order][is_new], numbers.reshape(-1, 3)


def border_edges(points):
    """Return the (n, 2, 3) ends of the edges that an odd number of triangles share, by position."""
    positions, triangles = weld(points)
    edges = np.sort(triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2), axis=1)
    keys, counts = np.unique(edges[:, 0] << 32 | edges[:, 1], return_counts=True)
    odd = keys[counts % 2 == 1]
    return positions[np.stack([odd >> 32, odd & 0xFFFFFFFF], axis=1)]


def normals(points):
    """Return (n, 3) triangle normals, whose lengths are the triangles' areas."""
    return np.cross(points[:, 1] - points[:, 0], points[:, 2] - points[:, 0]) / 2


def area(points):
    return np.linalg.norm(normals(points), axis=1).sum()


def points_of(mesh):
    return mesh.positions[mesh.triangles]


def element(name, list_types=("u1", "i4"), **columns):
    """Make a plyfile element. Two-dimensional arrays and Python lists become list properties."""
    is_list = {key: isinstance(value, list) or value.ndim > 1 for key, value in columns.items()}
    fields = [(key, "O" if is_list[key] else value.dtype) for key, value in columns.items()]
    records = np.empty(len(next(iter(columns.values()))), fields)
    for key, column in columns.items():
        records[key] = np.fromiter(map(np.asarray, column), "O") if is_list[key] else column
    lists = [key for key in columns if is_list[key]]
    value_types = {key: "f4" if key == "texcoord" else list_types[1] for key in lists}
    return plyfile.PlyElement.describe(
        records, name, dict.fromkeys(lists, list_types[0]), value_types
    )


def vertex_element(positions, **columns):
    return element("vertex", **dict(zip("xyz", positions.T, strict=True)), **columns)


def save_elements(path, elements, encoding="<", comments=()):
    """Write a PLY file whose `encoding` is "text", "<" or ">".

    Big-endian data is written here, since plyfile does not swap the bytes of scalars beside lists.
    """
    if encoding == ">":
        header = plyfile.PlyData(elements, byte_order=">", comments=comments).header
        return save(path, f"{header}\n".encode() + b"".join(map(_big_endian, elements)))
    plyfile.PlyData(elements, encoding == "text", "<", comments).write(str(path))
    return path


def _big_endian(source):
    parts = []
    for record in source.data:
        for entry in source.properties:
            if isinstance(entry, plyfile.PlyListProperty):
                parts.append(np.array(len(record[entry.name]), ">" + entry.len_dtype).tobytes())
            parts.append(np.asarray(record[entry.name]).astype(">" + entry.val_dtype).tobytes())
    return b"".join(parts)


def binary_ply(positions, triangles, colours=None):
    """Return the bytes of a binary PLY file, with positions and any colours as doubles."""
    names = ["x", "y", "z"] + ([] if colours is None else ["red", "green", "blue"])
    header = ["ply", "format binary_little_endian 1.0", f"element vertex {len(positions)}"]
    header += [f"property double {name}" for name in names]
    header += [f"element face {len(triangles)}", "property list uchar int vertex_indices"]
    faces = np.empty(len(triangles), [("size", "u1"), ("corners", "<i4", 3)])
    faces["size"], faces["corners"] = 3, triangles
    vertices = positions if colours is None else np.hstack([positions, colours])
    text = "\n".join([*header, "end_header\n"])
    return text.encode() + vertices.astype("<f8").tobytes() + faces.tobytes()


def binary_stl(positions, triangles, header=b"binary"):
    records = np.zeros(
        len(triangles), [("normal", "<f4", 3), ("points", "<f4", (3, 3)), ("", "<u2")]
    )
    records["points"] = positions[triangles]
    return header.ljust(80) + len(triangles).to_bytes(4, "little") + records.tobytes()


def lines(pattern, rows):
    """Format each row with `pattern`, as one line of text."""
    return "".join(pattern.format(*row) + "\n" for row in np.asarray(rows).tolist())


def text_ply(positions, triangles):
    header = binary_ply(positions, triangles).partition(b"end_header")[0].decode()
    body = lines("{} {} {}", positions) + lines("3 {} {} {}", triangles)
    return header.replace("binary_little_endian", "ascii") + "end_header\n" + body


def text_obj(positions, triangles):
    return lines("v {} {} {}", positions) + lines("f {} {} {}", triangles + 1)


def text_off(positions, triangles):
    body = lines("{} {} {}", positions) + lines("3 {} {} {}", triangles)
    return f"OFF\n{len(positions)} {len(triangles)} 0\n{body}"


def text_stl(positions, triangles):
    facet = "facet normal 0 0 0\nouter loop\n" + "vertex {} {} {}\n" * 3 + "endloop\nendfacet"
    return f"solid part\n{lines(facet, positions[triangles].reshape(-1, 9))}endsolid part\n"


TEXT_WRITERS = {"ply": text_ply, "obj": text_obj, "off": text_off, "stl": text_stl}


def textured_obj(path, positions, triangles, uvs, images, materials=None):
    """Save an OBJ and its MTL, with (n, 3, 2) `uvs` and an image name for each material."""
    library = "".join(f"newmtl m{k}\nmap_Kd {image}\n" for k, image in enumerate(images))
    save(path.with_suffix(".mtl"), library)
    numbers = np.stack([triangles, np.arange(triangles.size).reshape(-1, 3)], axis=2) + 1
    materials = np.zeros(len(triangles), int) if materials is None else materials
    return save(
        path,
        f"mtllib {path.stem}.mtl\n"
        + lines("v {} {} {}", positions)
        + lines("vt {} {}", uvs.reshape(-1, 2))
        + lines("usemtl m{}\nf {}/{} {}/{} {}/{}", np.c_[materials, numbers.reshape(-1, 6)]),
    )


def ramp(size=256):
    """Return an RGB image whose red is 255 u and whose green is 255 v."""
    steps = ((np.arange(size) + 0.5) / size * 255).round()
    pixels = np.full((size, size, 3), 90, np.uint8)
    pixels[:, :, 0], pixels[:, :, 1] = steps, steps[::-1, None]
    return pixels
