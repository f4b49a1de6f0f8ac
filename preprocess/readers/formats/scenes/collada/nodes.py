"""Finding the instances of geometries in a COLLADA scene."""

from collections.abc import Hashable, Iterator
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from preprocess.readers.formats.scenes.common import losses
from preprocess.readers.formats.scenes.common.instances import flatten
from preprocess.readers.formats.scenes.common.transforms import rotation, scaling, translation
from tetrapuzzles.common.arrays import Array

from .document import Document, numbers_in

_MAX_CONTROLLERS = 8


class Binding(NamedTuple):
    """The material that an instance gives to the primitives that name a symbol."""

    symbol: str
    material: str
    uv_sets: tuple[tuple[str, str], ...]
    """The names by which the material's effect knows sets of coordinates, with their numbers."""


class BoundGeometry(NamedTuple):
    geometry: Element
    bindings: tuple[Binding, ...] = ()


def find_instances(document: Document) -> dict[BoundGeometry, Array]:
    """Map each geometry, with the materials that it is given, to its (n, 4, 4) world matrices."""
    scenes = document.root.findall("library_visual_scenes/visual_scene")
    if not scenes:
        return {BoundGeometry(each): np.eye(4)[None] for each in document.root.iter("geometry")}
    if len(scenes) > 1:
        document.context.warn(losses.SCENES)
    chosen = document.root.find("scene/instance_visual_scene")
    scene = None if chosen is None else document.find(chosen.get("url"), "visual_scene")
    return flatten(
        document.context,
        scenes[0] if scene is None else scene,
        lambda node: None if isinstance(node, BoundGeometry) else _children(document, node),
    )


def _children(document: Document, node: Element) -> Iterator[tuple[Hashable, Array]]:
    matrix = _local_matrix(document, node)
    for child in node:
        if child.tag == "node":
            yield child, matrix
        elif child.tag in ("instance_node", "instance_geometry", "instance_controller"):
            url = child.get("url")
            if (target := document.find(url, child.tag.removeprefix("instance_"))) is None:
                document.context.warn(f"'{url}' is not in this file, so that part is left out.")
            elif target.tag == "node":
                yield target, matrix
            else:
                geometry, bind_shape = _controlled_geometry(document, target)
                yield BoundGeometry(geometry, tuple(_bindings(child))), matrix @ bind_shape


def _local_matrix(document: Document, node: Element) -> Array:
    matrix = np.eye(4)
    for step in node:
        if step.tag == "matrix":
            matrix = matrix @ numbers_in(step).reshape(4, 4)
        elif step.tag == "translate":
            matrix = matrix @ translation(numbers_in(step))
        elif step.tag == "scale":
            matrix = matrix @ scaling(numbers_in(step))
        elif step.tag == "rotate":
            matrix = matrix @ rotation(numbers_in(step)[:3], numbers_in(step)[3])
        elif step.tag in ("lookat", "skew") and node.find(".//instance_geometry") is not None:
            document.context.warn(f"a transform of the kind <{step.tag}> is ignored.")
    return matrix


def _controlled_geometry(document: Document, target: Element) -> tuple[Element, Array]:
    """Follow skins and morphs to their geometry. Returns it, and its 4 x 4 bind-shape matrix."""
    matrix = np.eye(4)
    for _ in range(_MAX_CONTROLLERS):
        if target.tag == "geometry":
            return target, matrix
        control = [*target.findall("skin"), *target.findall("morph")][0]
        document.context.warn(losses.SKIN if control.tag == "skin" else losses.MORPH_TARGETS)
        for bind_shape in control.findall("bind_shape_matrix"):
            matrix = matrix @ numbers_in(bind_shape).reshape(4, 4)
        target = document.require(control.get("source"), "geometry", "controller")
    raise ValueError("its controllers form a loop")


def _bindings(instance: Element) -> Iterator[Binding]:
    for entry in instance.iter("instance_material"):
        inputs = entry.findall("bind_vertex_input")
        uv_sets = tuple((each.get("semantic", ""), each.get("input_set", "0")) for each in inputs)
        yield Binding(entry.get("symbol", ""), entry.get("target", ""), uv_sets)
