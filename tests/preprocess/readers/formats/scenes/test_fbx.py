"""FBX files, as text and in both binary layouts."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from tests.preprocess.readers.formats.scenes.support import (
    CONCAVE,
    FAR,
    FLAT_NORMALS,
    RAMP,
    SQUARE,
    assert_shows_ramp,
    encoded,
    fbx_binary,
    fbx_text,
    load,
    with_hole,
)
from tests.preprocess.readers.support import area, grid, normals, read, save
from tetrapuzzles import TetraPuzzlesError

QUAD = SQUARE[[0, 2, 3, 1]]
every_encoding = pytest.mark.parametrize(
    "write", [fbx_text, fbx_binary, lambda records: fbx_binary(records, 7500)]
)


def properties(**given):
    entries = [
        ("P", [name.replace("Lcl", "Lcl "), "", "", "", *np.atleast_1d(value).tolist()])
        for name, value in given.items()
    ]
    return "Properties70", [], entries


def layer(kind, mapping, name="", **arrays):
    settings = {
        "Name": name,
        "MappingInformationType": mapping,
        "ReferenceInformationType": "IndexToDirect" if len(arrays) > 1 else "Direct",
    }
    return (
        f"LayerElement{kind}",
        [0],
        [(key, [value]) for key, value in (settings | arrays).items()],
    )


def scene(positions=QUAD, polygons=((0, 1, 2, 3),), layers=(), others=(), links=(), **model):
    """Return the records of geometry 1 in model 2, with more objects and connections."""
    indices = np.array(polygons)
    indices[:, -1] = ~indices[:, -1]
    geometry = [("Vertices", [positions]), ("PolygonVertexIndex", [indices]), *layers]
    objects = [("Geometry", [1, "g", "Mesh"], geometry), thing("Model", 2, **model), *others]
    links = [
        ("C", ["OP" if len(each) > 2 else "OO", *each]) for each in [(1, 2), *(links or [(2, 0)])]
    ]
    return [
        ("GlobalSettings", [], [properties(UpAxis=2, UpAxisSign=1, UnitScaleFactor=2.54)]),
        ("Objects", [], objects),
        ("Connections", [], links),
    ]


def thing(kind, number, *children, subtype="", **given):
    return kind, [number, "name", subtype], [properties(**given), *children]


def textured(slot="DiffuseColor", image=RAMP, layers=(), mesh=(QUAD, [[0, 1, 2, 3]]), **texture):
    """Return a scene with a texture named skin.png, which is embedded unless `image` is None."""
    name = "RelativeFilename", ["maps\\skin.png"]
    others = [thing("Material", 3, DiffuseColor=[0.5] * 3), thing("Texture", 4, name, **texture)]
    others += [thing("Video", 5, name, ("Content", [image] if image else []))]
    layers = [layer("UV", "ByVertice", UV=mesh[0][:, :2]), *layers]
    return scene(*mesh, layers, others, [(2, 0), (3, 2), (4, 3, slot), (5, 4)])


@every_encoding
def test_doubles_the_up_axis_and_the_unit(tmp_path, write):
    path = save(tmp_path / "a.FBX", write(scene(QUAD / 1000 + FAR)))
    assert np.abs(read(path).points - FAR - QUAD[[[0, 1, 2], [0, 2, 3]]] / 1000).max() < 1e-8
    assert (load(path).context.up, load(path).context.metres_per_unit) == ("z", 0.0254)


@pytest.mark.parametrize(("number", "order"), [(0, "xyz"), (2, "yzx"), (5, "zyx")])
def test_pivots_and_rotation_orders_follow_the_sdks_formula(tmp_path, number, order):
    names = "LclTranslation RotationOffset RotationPivot ScalingOffset ScalingPivot LclScaling"
    names += " GeometricTranslation GeometricScaling LclRotation PreRotation PostRotation"
    values = np.random.default_rng(number).uniform(1, 50, (11, 3))
    move, turn_offset, turn_pivot, scale_offset, scale_pivot, scale, shift, size, *angles = values
    angles[0] = angles[0][list(map("xyz".index, order))]
    turn, pre, post = map(Rotation.from_euler, (order, "xyz", "xyz"), np.radians(angles))
    scaled = (QUAD * size + shift - scale_pivot) * scale + scale_pivot + scale_offset
    expected = (
        (pre * turn * post.inv()).apply(scaled - turn_pivot) + turn_pivot + turn_offset + move
    )
    records = scene(RotationOrder=number, **dict(zip(names.split(), values, strict=True)))
    assert np.allclose(read(save(tmp_path / "a.fbx", fbx_binary(records))).points[0], expected[:3])


@pytest.mark.parametrize(("mode", "size"), [(0, (1, 3)), (1, (3, 1)), (2, (1, 1))])
def test_the_ways_of_inheriting_scale(tmp_path, mode, size):
    parent = [thing("Model", 3, LclScaling=[3.0, 1, 1])]
    model = {"InheritType": mode, "LclRotation": [0, 0, 90], "LclTranslation": [2, 0, 0]}
    records = scene(others=parent, links=[(2, 3), (3, 0)], **model)
    points = read(save(tmp_path / "a.fbx", fbx_text(records))).points
    assert np.allclose(np.ptp(points, axis=(0, 1))[:2], size) and np.allclose(
        points[0, 0], (6, 0, 0)
    )


def test_concave_polygons_in_mirrored_and_hidden_instances(tmp_path):
    others = [thing("Model", 3, LclScaling=[-1, 1, 1]), thing("Model", 4, Visibility=0)]
    links = [(2, 0), (3, 0), (4, 0), (1, 3), (1, 4)]
    records = scene(CONCAVE, [range(6)], others=others, links=links)
    points = read(save(tmp_path / "a.fbx", fbx_text(records))).points
    assert area(points) == normals(points)[:, 2].sum() == 6


@every_encoding
@pytest.mark.parametrize("slot", ["DiffuseColor", "Maya|baseColor", "EmissiveColor"])
def test_embedded_textures(tmp_path, write, slot):
    assert_shows_ramp(save(tmp_path / "a.fbx", write(textured(slot))))


def test_a_texture_beside_the_file_with_its_own_set_and_placement(tmp_path):
    second = layer("UV", "ByPolygonVertex", "b", UV=QUAD[::-1, 1::-1], UVIndex=np.arange(4)[::-1])
    placement = {"UVSet": "b", "Scaling": [0.5, 0.5, 1], "Translation": [0.25, 0, 0]}
    path = save(tmp_path / "a.fbx", fbx_text(textured(image=None, layers=[second], **placement)))
    assert load(path).warned("skin.png' is missing")
    save(tmp_path / "skin.png", RAMP)
    assert_shows_ramp(path, lambda xy: xy[..., ::-1] / 2 + (0.25, 0))


@pytest.mark.parametrize("slot", ["NormalMap", "Bump"])
def test_normal_maps(tmp_path, slot):
    given = layer("Normal", "ByPolygon", Normals=np.array([0, 0.6, 0.8]))
    result = load(save(tmp_path / "a.fbx", fbx_binary(textured(slot, FLAT_NORMALS, [given]))))
    assert result.images[result.materials[0].normal_map] == FLAT_NORMALS and result.warned()
    assert np.allclose(result.faces["normals"].reshape(-1, 3), (0, 0.6, 0.8))


@pytest.mark.parametrize("pixels", [with_hole(), with_hole()[..., 3]])
def test_an_opacity_texture_cuts_out_by_its_alpha_or_its_grey(tmp_path, pixels):
    records = textured("TransparentColor", encoded(pixels), mesh=grid(8))
    assert area(read(save(tmp_path / "a.fbx", fbx_binary(records)), None).points) == 0.75


def test_colours_of_corners_and_of_materials(tmp_path):
    materials = [thing("Material", 3 + k, DiffuseColor=np.eye(3)[k]) for k in range(2)]
    numbers = layer("Material", "ByPolygon", Materials=np.array([1, 0]))

    def colours_with(values):
        layers = [numbers, layer("Color", "ByPolygonVertex", Colors=values)]
        records = scene(QUAD, [[0, 1, 2], [0, 2, 3]], layers, materials, [(2, 0), (3, 2), (4, 2)])
        soup = read(save(tmp_path / "a.fbx", fbx_binary(records)))
        return soup.colours[np.argsort(soup.points[:, 1, 1])].reshape(6, 3)

    levels = np.arange(24).reshape(6, 4)
    assert np.array_equal(colours_with(levels / 255), levels[:, :3])
    assert colours_with(np.ones((6, 4))).tolist() == [[0, 255, 0]] * 3 + [[255, 0, 0]] * 3


def test_a_mesh_larger_than_the_budget_is_read_in_pieces(tmp_path):
    positions, triangles = grid(250)
    path = save(tmp_path / "a.fbx", fbx_binary(scene(positions, triangles)))
    assert np.array_equal(read(path, memory=2 << 20).points, positions[triangles])


def test_what_is_left_out_is_named(tmp_path):
    records = textured("Bump", encoded([90, 90, 90]))
    kinds = ("Deformer", "Skin", 1), ("Deformer", "BlendShape", 1), ("Geometry", "Line", 2)
    for number, (kind, subtype, owner) in enumerate([*kinds, ("AnimationCurve", "", 9)], 10):
        records[1][2].append(thing(kind, number, subtype=subtype))
        records[2][2].append(("C", ["OO", number, owner]))
    result = load(save(tmp_path / "a.fbx", fbx_text(records)))
    assert result.warned("bump", "skeleton", "morph", "lines", "animation")


def test_broken_files(tmp_path):
    cases = {
        "runs past its end": fbx_binary(scene())[:-90],
        "stops within a record": fbx_text(scene())[:-9],
        "lacks 'Objects'": "<html>",
        "this is FBX 6.1": "FBXHeaderExtension: { FBXVersion: 6100 }",
        "geometry 1 uses vertex 7": fbx_text(scene(QUAD, [[0, 1, 7]])),
    }
    for message, data in cases.items():
        with pytest.raises(TetraPuzzlesError, match=rf"a\.fbx.*{message}"):
            read(save(tmp_path / "a.fbx", data))
