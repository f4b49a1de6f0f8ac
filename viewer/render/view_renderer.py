"""The viewer's renderer: drafts while moving, and the commands' own pictures at rest."""

import functools
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from display import Renderer
from display.core.lighting import UNLIT
from display.core.projections.beams import Beams
from display.core.scene import Backend, Look, Scene
from display.options import Drawing
from display.renderer import parse_colour
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.lod.cut import Cut
from viewer.gl.atlas import Sheet
from viewer.gl.window import Window
from viewer.state.camera import Camera
from viewer.state.session import Shot
from viewer.streaming.stream import Stream

from .slices import slices_of
from .tints import tints_of
from .winding import Winding

if TYPE_CHECKING:
    from display.backends.gl.backend import GlBackend


class Drawer:
    def __init__(
        self, window: Window, shot: Shot, drawing: Drawing, stream: Stream, gpu_cache: int
    ) -> None:
        self._drawing, self._stream, self._store = drawing, stream, stream.store
        self._winding = Winding(stream.cut.model)
        self.gl: GlBackend | None = None
        if drawing.backend == "gl" or (drawing.backend == "auto" and window.has_gpu):
            from display.backends.gl import backend as gl

            self.gl = gl.GlBackend(window.context, gpu_cache)
        self.backend: Backend = self.gl or _cpu_backend()
        options: dict[str, Any] = {"shading": drawing.shading, "background": drawing.background}
        self._final, self._draft = (
            Renderer(shot.display, backend=self.backend, samples=samples, **options)
            for samples in (drawing.samples, 1)
        )

    def renderer(self, shot: Shot, draft: bool = False) -> Renderer:
        renderer = self._draft if draft else self._final
        renderer.display, renderer.light = shot.display, shot.light
        return renderer

    def scene(self, cut: Cut, shot: Shot, camera: Camera | None = None) -> Scene:
        scene = self._final.scene(cut, shot.pose if camera is None else camera.vantage @ shot.pose)
        if shot.colouring != "own":
            scene = scene._replace(tints=tints_of(cut, shot, self._store.patches))
        return scene._replace(read=self._store.patches.__getitem__)

    def upload(self, nodes: Array) -> None:
        """Put patches on the GPU before a frame needs them."""
        read, unused = self._store.patches.__getitem__, np.empty(0)
        self.backend.load(Scene(list(dict.fromkeys(nodes.tolist())), read, unused, unused))

    def images(self, cut: Cut, shot: Shot, draft: bool) -> Array:
        """What the display is sent."""
        draw = functools.partial(self.renderer(shot, draft).draw, self.scene(cut, shot))
        return shot.display.images(draw)

    def draw(
        self, scene: Scene, beams: Beams, shot: Shot, draft: bool, sheet: Sheet, slices: int
    ) -> Iterator[None]:
        """Fill a sheet. On the cpu, pause after each of about so many slices."""
        look = self._look(shot, 1 if draft else self._drawing.samples or 4)
        if draft:
            look = look._replace(winding=self._winding.seen(scene, beams))
        if self.gl is not None:
            for lot, atlas in self.gl.atlases(scene, beams, look):
                sheet.copy(beams.count, lot, atlas)
        elif slices == 1 or beams.post_pass is not None:
            sheet.upload(self.backend.draw(scene, beams, look, False).colours)
        else:
            images = np.empty((beams.count, beams.size[1], beams.size[0], 4), np.uint8)
            spheres = self._stream.cut.model.tables.nodes["sphere"][list(scene.nodes)]
            for rows, own, part in slices_of(scene, spheres, beams, slices):
                images[:, rows] = self.backend.draw(own, part, look, False).colours
                yield
            sheet.upload(images)

    def pick(self, shot: Shot, camera: Camera, spot: Array) -> Array | None:
        """The point of the surface, in display space, that a camera sees at a spot."""
        line = camera.point_at(spot), camera.point_at(spot, -1)
        near = _near_line(self._stream.cut, shot.pose, *line)
        beam, look = camera.beam_through(spot), self._look(shot, 1)
        depths = self.backend.draw(self.scene(near, shot, camera), beam, look, True).depths
        assert depths is not None
        return camera.point_at(spot, depths.item()) if np.isfinite(depths.item()) else None

    def _look(self, shot: Shot, samples: int) -> Look:
        light = UNLIT if self._drawing.shading == "unlit" else shot.light
        return Look(light.terms(), parse_colour(self._drawing.background), samples)


def _cpu_backend() -> Backend:
    from display.backends.cpu.backend import CpuBackend

    return CpuBackend(0)  # The store is its cache.


def _near_line(cut: Cut, pose: Array, one: Array, other: Array) -> Cut:
    """The patches whose spheres meet the line through two points of display space."""
    matrix = cut.model.grid.to_display(pose)
    one, other = (np.linalg.solve(matrix[:, :3], point - matrix[:, 3]) for point in (one, other))
    spheres = cut.model.tables.nodes["sphere"][cut.nodes]
    away = np.cross(spheres[:, :3] - one, (other - one) / np.linalg.norm(other - one))
    return Cut(cut.model, cut.nodes[np.linalg.norm(away, axis=1) <= spheres[:, 3]])
