"""UDIM textures: a set of images, one for each unit square of the texture coordinates.

The tile at (u, v) has the number 1001 + u + 10 v. A material names the set by a token in place of
that number, or by its first image. It is replaced by one ordinary material for each tile in use.
"""

import re
from pathlib import Path

import numpy as np

from tetrapuzzles.common.arrays import Array

from .indexed import columns_of
from .materials import Material, MaterialMesh
from .reading import ReadContext
from .side_files import UDIM_TOKEN, names_in, udim_pattern
from .table_writer import TableWriter

_FIRST, _COLUMNS, _TILES = 1001, 10, 1000
_NO_TILE = _TILES
_NUMBERED = re.compile(r"(.*(?<!\d))1(?!000)\d\d\d(\D*)")
_IMAGE_FIELDS = "image", "normal_map", "alpha_image"
_OVERHANG = 0.01  # How far a triangle may reach out of its tile without a warning.

TileSets = dict[str, dict[int, str]]
"""For each path that names a set, its images by their tile's number less 1001."""


def split_udim_materials(context: ReadContext, material_mesh: MaterialMesh) -> MaterialMesh:
    """Give each face of a UDIM material a material for the tile in which its centre lies."""
    mesh, materials, uvs = material_mesh
    sets = _tile_sets({path for material in materials for path in material.images})
    if not sets:
        return material_mesh
    is_tiled = np.array([any(path in sets for path in each.images) for each in materials] + [False])
    transforms = np.array([each.uv_transform for each in (*materials, Material())], float)
    places: dict[int, int] = {}
    faces = TableWriter(context.folder / "tiled-faces")
    for _, records in mesh.faces.batches():
        columns = {name: records[name] for name, *_ in mesh.faces.fields}
        given = columns.get("material", np.zeros(len(records), np.int32)).astype(np.int64)
        given = np.where((given >= 0) & (given < len(materials)), given, -1)
        tiles = np.full(len(records), _NO_TILE)
        if (chosen := is_tiled[given]).any():
            corners = _corner_uvs(material_mesh, records[chosen])
            tiles[chosen] = _tiles_of(context, corners, transforms[given[chosen]])
        keys, inverse = np.unique(given * (_TILES + 1) + tiles, return_inverse=True)
        numbers = np.array([places.setdefault(key, len(places)) for key in keys.tolist()], np.int32)
        faces.append(columns | {"material": numbers[inverse]})
    if Path(mesh.faces.path).parent == context.folder.absolute():
        Path(mesh.faces.path).unlink()
    split = (
        _tile_material(context, materials[number], tile, sets) if number >= 0 else Material()
        for number, tile in (divmod(key, _TILES + 1) for key in places)
    )
    return MaterialMesh(mesh._replace(faces=faces.table), tuple(split), uvs)


def _tile_sets(paths: set[str]) -> TileSets:
    """Find the sets that these images name. Tiles that have their own materials are no set."""
    sets = {}
    for path in map(Path, paths):
        if has_token := bool(UDIM_TOKEN.search(path.name)):
            pattern = udim_pattern(path.name)
        elif numbered := _NUMBERED.fullmatch(path.stem):
            pattern = udim_pattern(f"{numbered[1]}<UDIM>{numbered[2]}{path.suffix}")
        else:
            continue
        tiles = {}
        for name in names_in(path.parent):
            if found := pattern.fullmatch(name):
                number, u, v = (int(group or 0) for group in found.groups())
                tiles[number - _FIRST if number else u - 1 + _COLUMNS * (v - 1)] = str(
                    path.with_name(name)
                )
        images = list(tiles.values())
        if has_token or (images[1:] and images[0] == str(path) and paths.isdisjoint(images[1:])):
            sets[str(path)] = tiles
    return sets


def _corner_uvs(material_mesh: MaterialMesh, faces: Array) -> Array:
    """Return the faces' (n, 3, 2) texture coordinates, with NaN where they have none."""
    table, uvs = material_mesh.mesh.faces, np.full((len(faces), 3, 2), np.nan)
    if table.has("uv"):
        return faces["uv"].reshape(-1, 3, 2)
    if material_mesh.uvs:
        rows = faces["uv_corners" if table.has("uv_corners") else "corners"]
        if (is_given := rows >= 0).any():
            records, places = material_mesh.uvs.gather(rows[is_given])
            uvs[is_given] = columns_of(records, ("u", "v"))[places]
    return uvs


def _tiles_of(context: ReadContext, uvs: Array, transforms: Array) -> Array:
    """Return the (n,) tile of each triangle's centre, counted from 0, or `_NO_TILE`."""
    with np.errstate(all="ignore"):
        uvs = uvs * transforms[:, None, :2] + transforms[:, None, 2:]
        origins = np.floor(uvs.mean(axis=1))
        is_valid = ((origins >= 0) & (origins < (_COLUMNS, _TILES // _COLUMNS))).all(axis=1)
        if (np.abs(uvs - origins[:, None] - 0.5)[is_valid] > 0.5 + _OVERHANG).any():
            context.warn("some triangles span several UDIM tiles. Each shows only one.")
        return np.where(is_valid, origins @ (1, _COLUMNS), _NO_TILE).astype(np.int64)


def _tile_material(context: ReadContext, material: Material, tile: int, sets: TileSets) -> Material:
    """Return a material with the images of one tile, moved there and clamped at its edges."""
    is_moved = False
    for field in _IMAGE_FIELDS:
        if (path := getattr(material, field)) not in sets:
            continue
        if image := sets[path].get(tile):
            context.side_files.append(image)
            material, is_moved = material._replace(**{field: image}), True  # type: ignore[arg-type]
        elif UDIM_TOKEN.search(path):  # A first image just repeats, as any other would.
            where = "faces outside all tiles" if tile == _NO_TILE else f"tile {_FIRST + tile}"
            context.warn(f"its texture {path} has no image for {where}, so that part is plain.")
            material = material._replace(**{field: None})  # type: ignore[arg-type]
    if not is_moved:
        return material
    (v, u), (scale_u, scale_v, offset_u, offset_v) = divmod(tile, _COLUMNS), material.uv_transform
    return material._replace(
        uv_transform=(scale_u, scale_v, offset_u - u, offset_v - v), wrap=("clamp", "clamp")
    )
