"""COLLADA files."""

import numpy as np
import pytest

from tests.preprocess.readers.formats.scenes.support import (
    CONCAVE,
    FAR,
    FLAT_NORMALS,
    RAMP,
    SQUARE,
    TRIANGLES,
    assert_shows_ramp,
    encoded,
    load,
    with_hole,
    words,
)
from tests.preprocess.readers.support import area, grid, normals, read, save
from tetrapuzzles import TetraPuzzlesError

INSTANCE = """<instance_geometry url="#shape"><bind_material><technique_common>
  <instance_material symbol="outside" target="#skin">
    <bind_vertex_input semantic="MAP" input_semantic="TEXCOORD" input_set="1"/>
  </instance_material></technique_common></bind_material></instance_geometry>"""
TEXTURE = '<texture texture="sampler" texcoord="MAP"/>'


def source(name, values):
    return f"""<source id="{name}"><float_array id="{name}s">{words(values)}</float_array>
      <technique_common><accessor source="#{name}s" stride="{len(values[0])}"/></technique_common>
      </source>"""


def faces(tag="triangles", body="<p>0 2 1 1 2 3</p>", inputs=""):
    vertex = '<input semantic="VERTEX" source="#vertices" offset="0"/>'
    return f'<{tag} material="outside">{vertex}{inputs}{body}</{tag}>'


def mapped(positions=SQUARE, triangles=TRIANGLES):
    """Return triangles whose second set of coordinates is x and y, with indices of its own."""
    inputs = """<input semantic="TEXCOORD" source="#uv" offset="0" set="0"/>
      <input semantic="TEXCOORD" source="#uv" offset="1" set="1"/>"""
    indices = np.stack([triangles, len(positions) - 1 - triangles], axis=2)
    return source("uv", positions[::-1, :2]) + faces(body=f"<p>{words(indices)}</p>", inputs=inputs)


def document(mesh, positions=SQUARE, node=INSTANCE, shading="", extra="", libraries=""):
    return f"""<?xml version="1.0"?>
    <COLLADA xmlns="http://www.collada.org/2005/11/COLLADASchema" version="1.4.1">
      <asset><unit meter="0.0254"/><up_axis>Z_UP</up_axis></asset>{libraries}
      <library_images><image id="image"><init_from>file:///C:/maps/the%20skin.png</init_from>
      </image></library_images>
      <library_effects><effect id="effect"><profile_COMMON>
        <newparam sid="surface"><surface><init_from>image</init_from></surface></newparam>
        <newparam sid="sampler"><sampler2D><source>surface</source><wrap_t>CLAMP</wrap_t>
        </sampler2D></newparam>
        <technique><phong>{shading}</phong><extra>{extra}</extra></technique>
      </profile_COMMON></effect></library_effects>
      <library_materials><material id="skin"><instance_effect url="#effect"/></material>
      </library_materials>
      <library_geometries><geometry id="shape"><mesh>{source("position", positions)}
        <vertices id="vertices"><input semantic="POSITION" source="#position"/></vertices>{mesh}
      </mesh></geometry></library_geometries>
      <library_visual_scenes><visual_scene id="scene"><node id="top">{node}</node></visual_scene>
      </library_visual_scenes>
      <scene><instance_visual_scene url="#scene"/></scene>
    </COLLADA>"""


def dae(folder, *arguments, **settings):
    return save(folder / "a.dae", document(*arguments, **settings))


def test_doubles_in_long_lists_with_the_up_axis_and_the_unit(tmp_path):
    positions, triangles = grid(220)
    path = dae(tmp_path, faces(body=f"<p>{words(triangles)}</p>"), positions + FAR)
    assert np.abs(read(path, memory=2 << 20).points - FAR - positions[triangles]).max() < 1e-8
    context = load(dae(tmp_path, faces())).context
    assert (context.up, context.metres_per_unit) == ("z", 0.0254)


def test_decimal_commas(tmp_path):
    text = document(faces(), SQUARE / 2).replace("0.5", "0,5")
    assert area(read(save(tmp_path / "a.dae", text)).points) == 0.25


@pytest.mark.parametrize(
    ("tag", "body"),
    [
        ("polylist", "<vcount>6</vcount><p>0 1 2 3 4 5</p>"),
        ("polygons", "<p>0 1 2 5</p><p>2 3 4 5</p>"),
        ("tristrips", "<p>0 1 5 2</p><p>2 3 5 4</p>"),
        ("trifans", "<p>5 0 1 2 3 4</p>"),
    ],
)
def test_every_kind_of_face(tmp_path, tag, body):
    points = read(dae(tmp_path, faces(tag, body), CONCAVE)).points
    assert area(points) == normals(points)[:, 2].sum() == 3


def test_transforms_apply_from_last_to_first_through_shared_nodes(tmp_path):
    shared = f'<library_nodes><node id="part"><scale>2 3 1</scale>{INSTANCE}</node></library_nodes>'
    node = """<translate>5 0 0</translate><rotate>0 0 2 90</rotate><instance_node url="#part"/>
      <node><matrix>1 0 0 0 0 1 0 0 0 0 1 7 0 0 0 1</matrix><instance_node url="#part"/></node>"""
    points = read(dae(tmp_path, faces(), node=node, libraries=shared)).points
    x, y, z = SQUARE[TRIANGLES].transpose(2, 0, 1)
    expected = [np.stack([5 - 3 * y, 2 * x, z + lift], axis=2) for lift in (0, 7)]
    assert np.allclose(points, np.concatenate(expected))


@pytest.mark.parametrize("slot", ["diffuse", "emission"])
def test_a_texture_with_the_set_that_is_bound_to_it(tmp_path, slot):
    path = dae(tmp_path, mapped(), shading=f"<{slot}>{TEXTURE}</{slot}>")
    assert load(path).warned("the skin.png' is missing")
    save(tmp_path / "the skin.png", RAMP)
    assert_shows_ramp(path)
    assert load(path).materials[0].wrap == ("repeat", "clamp")


def test_normal_maps_and_cut_outs(tmp_path):
    save(tmp_path / "the skin.png", FLAT_NORMALS)
    scene = load(dae(tmp_path, mapped(), extra=f"<technique><bump>{TEXTURE}</bump></technique>"))
    assert scene.images[scene.materials[0].normal_map] == FLAT_NORMALS
    save(tmp_path / "the skin.png", encoded(with_hole()))
    shading = f"<diffuse>{TEXTURE}</diffuse><transparent>{TEXTURE}</transparent>"
    path = dae(tmp_path, mapped(*grid(8)), grid(8)[0], shading=shading)
    assert area(read(path, None).points) == 0.75


def test_the_colours_of_materials_and_vertices(tmp_path):
    shading = "<diffuse><color>1 0.5 0 1</color></diffuse>"
    assert (read(dae(tmp_path, faces(), shading=shading)).colours == (255, 128, 0)).all()
    mesh = source("colour", SQUARE) + faces(inputs='<input semantic="COLOR" source="#colour"/>')
    soup = read(dae(tmp_path, mesh, shading=shading))
    assert np.array_equal(soup.colours, 255 * soup.points)


@pytest.mark.parametrize(
    ("mode", "colour", "factor", "warnings"),
    [
        ("A_ONE", "1 1 1 1", 1, []),
        ("A_ONE", "1 1 1 1", 0, []),
        ("RGB_ZERO", "0 0 0 1", 1, []),
        ("A_ONE", "1 1 1 1", 0.7, ["blended"]),
        ("RGB_ZERO", "0.3 0.3 0.3 1", 1, ["blended"]),
    ],
)
def test_transparency_in_either_sense(tmp_path, mode, colour, factor, warnings):
    shading = f"""<transparent opaque="{mode}"><color>{colour}</color></transparent>
      <transparency><float>{factor}</float></transparency>"""
    scene = load(dae(tmp_path, faces(), shading=shading))
    assert len(scene.faces) == 2 and scene.warned(*warnings)


def test_vertices_without_faces_are_a_cloud(tmp_path):
    assert load(dae(tmp_path, ""), reconstruct=True).vertices.tolist() == list(map(tuple, SQUARE))


def test_what_is_left_out_is_named(tmp_path):
    libraries = f"""<library_controllers><controller id="body"><skin source="#shape">
      <bind_shape_matrix>{words(np.diag([2, 2, 2, 1]))}</bind_shape_matrix></skin></controller>
      </library_controllers>
      <library_animations><animation><channel/></animation></library_animations>"""
    node = '<instance_controller url="#body"/><instance_node url="other.dae#part"/>'
    path = dae(tmp_path, faces() + faces("lines"), node=node, libraries=libraries)
    assert load(path).warned("skeleton", "animation", "lines", "other.dae")
    assert area(read(path).points) == 4


def test_broken_files(tmp_path):
    cases = {
        "in its XML": document(faces())[:-9],
        "root element is <html>": "<html/>",
        "'shape' uses vertex 4": document(faces(body="<p>0 1 4</p>")),
        "too few vertex indices": document(faces("polylist", "<vcount>4</vcount><p>0 1 2</p>")),
        "'x' is no number": document(faces(body="<p>0 1 x</p>")),
        "form a loop": document(faces(), node='<instance_node url="#top"/>'),
    }
    for message, text in cases.items():
        with pytest.raises(TetraPuzzlesError, match=rf"a\.dae.*{message}"):
            read(save(tmp_path / "a.dae", text))
