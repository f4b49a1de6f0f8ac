"""What a reader says about the look of a mesh: its materials and texture coordinates."""

import json
from pathlib import Path
from typing import Literal, NamedTuple, TypeAlias

from tetrapuzzles.common.files import writing

from .indexed import IndexedMesh, Table

Wrap: TypeAlias = Literal["repeat", "clamp", "mirror"]


class Material(NamedTuple):
    """The look of some faces. Colours are sRGB, and images are given by their paths."""

    colour: tuple[float, float, float] | None = None
    """Red, green and blue from 0 to 1, used where there is no `image`."""
    image: str | None = None
    """The colour texture."""
    tint: tuple[float, float, float] = (1, 1, 1)
    """The red, green and blue factors by which the image is multiplied."""
    uv_transform: tuple[float, float, float, float] = (1, 1, 0, 0)
    """The transform of the texture coordinates: (scale u, scale v, offset u, offset v)."""
    wrap: tuple[Wrap, Wrap] = ("repeat", "repeat")
    """What the images show where u, and where v, is outside 0 to 1."""
    multiplies_vertex_colours: bool = False
    """Whether the mesh's own colours multiply the image. Otherwise the image replaces them."""
    normal_map: str | None = None
    """A tangent-space normal map, whose green points up the image."""
    normal_strength: float = 1.0
    """The factor for the normal map's red and green."""
    alpha_image: str | None = None
    """The image that cuts parts out, by its alpha, or by its grey if it has none. May be
    `image`."""
    alpha_cutoff: float = 0.5
    """The least value of `alpha_image`, from 0 to 1, that is visible."""

    @property
    def images(self) -> list[str]:
        return [path for path in (self.image, self.normal_map, self.alpha_image) if path]


class MaterialMesh(NamedTuple):
    """A mesh with its materials and texture coordinates, before they are applied.

    The faces may have a field `material`, which indexes `materials`. Texture coordinates have v
    pointing up. They are either the six values of the faces' field `uv`, or rows of the table
    `uvs`. That table is indexed by the faces' field `uv_corners`, or else by their vertex indices.

    For normal maps the faces may also have `normal_uv`, six final coordinates that replace those of
    the colours, and `normals`, the nine coordinates of the corner normals that the map was made
    for. Both are NaN where they are not given.
    """

    mesh: IndexedMesh
    materials: tuple[Material, ...] = ()
    uvs: Table | None = None
    """A table of texture coordinates, with the fields u and v."""

    @property
    def has_flat_colours(self) -> bool:
        """Whether the mesh should be coloured by its materials' flat colours.

        The mesh's own colours take precedence, and a single grey is taken for an exporter's
        default.
        """
        colours = {material.colour for material in self.materials if material.colour}
        is_default = len(colours) <= 1 and all(min(colour) == max(colour) for colour in colours)
        return not is_default and not self.mesh.has_colour

    @property
    def has_materials(self) -> bool:
        return self.has_flat_colours or any(material.images for material in self.materials)

    def save(self, path: Path) -> None:
        """Write the materials and the descriptions of the tables, but not their data, as JSON."""
        with writing(path):
            path.write_text(json.dumps(self))

    @classmethod
    def load(cls, path: Path) -> "MaterialMesh":
        mesh, materials, uvs = json.loads(path.read_text())
        fields = ([tuple(v) if isinstance(v, list) else v for v in each] for each in materials)
        return cls(
            IndexedMesh.from_json(mesh),
            tuple(map(Material._make, fields)),
            uvs and Table(*uvs),
        )
