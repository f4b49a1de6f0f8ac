"""The options that set the level of detail, the light and the look."""

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Self, cast

from cyclopts import Parameter

from display.core.colours import parse_colour
from display.core.display import Display
from display.core.lighting import Light
from display.core.pose_file import read_pose_file
from display.renderer import MAX_SAMPLES, BackendName, LodRule, Renderer, Shading
from tetrapuzzles.common.errors import TetraPuzzlesError, UsageError
from tetrapuzzles.geometry.section import Section
from tetrapuzzles.storage.model import Model

from .section import parse_section


class _Default(str):
    """An option's default, which a pose file overrides. The same word, if typed, is a plain str."""


_SMOOTH, _BLACK = cast(Shading, _Default("smooth")), _Default("000000")


@Parameter(name="*", group="Drawing")
@dataclass(frozen=True, kw_only=True)
class RenderOptions:
    """The options that set the level of detail and the rendering.

    Args:
        tolerance: Refine until edges are at most this many voxels long. 0 is full resolution.
        lod: How the level of detail is judged. appearance allows longer edges where the surface is
            smooth and evenly coloured, and asks for shorter ones where it is rough. edges goes by
            their length alone, as in the paper.
        no_cull: Also draw the parts of the model that are hidden, or lie outside what the display
            can show.
        section: Cut away all beyond a plane, in the model's coordinates: z=1.2 removes what is
            above that z, and -z=1.2 what is below. Also z=40%, and NX,NY,NZ=X,Y,Z for any normal
            and point.
        backend: The renderer. auto chooses gl on a real GPU, and cpu elsewhere.
        shading: Light by vertex normals (smooth) or face normals (flat), or show the stored
            colours (unlit).
        light: The key light's AZIMUTH and ELEVATION: degrees to the right of the audience, and
            above it. Raking light is about -80 10.
        no_shadows: Draw no cast shadows.
        no_ao: Draw no ambient occlusion.
        no_colour: Draw the surface as plain stone, without its colours and textures.
        background: The background colour, as RRGGBB or a name. `render` also takes transparent.
        samples: Antialiasing samples per pixel; 1 samples the pixel's centre. The default is 4, or
            1 for a projector wall.
        stats: Write the pose, the size of the cut and each step's seconds to this JSON file.
    """

    tolerance: float = 1.0
    lod: LodRule = "appearance"
    no_cull: bool = False
    section: Annotated[str | None, Parameter(allow_leading_hyphen=True)] = None
    backend: BackendName = "auto"
    shading: Shading = _SMOOTH
    light: tuple[float, float] | None = None
    no_shadows: bool = False
    no_ao: bool = False
    no_colour: Annotated[bool, Parameter(alias="--no-color")] = False
    background: str = _BLACK
    samples: int | None = None
    stats: Path | None = None
    saved_light: Annotated[Light | None, Parameter(parse=False)] = None
    """A pose file's light, which the options above modify."""
    saved_section: Annotated[Section | None, Parameter(parse=False)] = None
    """A pose file's section, which `section` replaces."""

    def check(self) -> None:
        """Reject bad options now, so that they do not fail after a long preprocessing run."""
        if not 0 <= self.tolerance < math.inf:
            raise UsageError(f"The tolerance is {self.tolerance:g}. Give 0 or more.")
        if self.samples is not None and not 1 <= self.samples <= MAX_SAMPLES:
            raise UsageError(f"--samples is {self.samples}. Give 1 to {MAX_SAMPLES}.")
        if not all(map(math.isfinite, self.light or ())):
            raise UsageError("--light takes two finite numbers of degrees.")
        parse_colour(self.background)
        if self.section is not None:
            parse_section(self.section)

    def with_look_of(self, pose_file: Path | None) -> Self:
        """Return these options, with a pose file's light, look and section for those that were not
        given.

        A file that cannot be read changes nothing. Placing the model reports it, and a cluster's
        back ends do not need it.
        """
        try:
            saved = None if pose_file is None else read_pose_file(pose_file)
        except TetraPuzzlesError:
            saved = None
        if saved is None:
            return self
        shading, background, look = self.shading, self.background, saved.look
        return replace(
            self,
            saved_light=saved.light,
            saved_section=saved.section,
            shading=look.shading if isinstance(shading, _Default) else shading,
            background=look.background if isinstance(background, _Default) else background,
            no_colour=self.no_colour or not look.colour,
        )

    @property
    def lighting(self) -> Light:
        """The light that these options ask for."""
        changes = dict(zip(("azimuth", "elevation"), self.light or (), strict=False))
        changes |= {"shadows": 0.0} if self.no_shadows else {}
        changes |= {"occlusion": 0.0} if self.no_ao else {}
        return replace(self.saved_light or Light(), **changes)

    @property
    def is_light_chosen(self) -> bool:
        """Whether the light's direction comes from the user or a pose file."""
        return self.light is not None or self.saved_light is not None

    def section_of(self, model: Model) -> Section | None:
        """Return the section plane that these options ask for in this model, if any."""
        return self.saved_section if self.section is None else parse_section(self.section).on(model)

    def renderer(self, display: Display) -> Renderer:
        return Renderer(
            display,
            backend=self.backend,
            shading=self.shading,
            background=self.background,
            samples=self.samples,
            light=self.lighting,
            colour=not self.no_colour,
        )
