"""The materials of glTF files: colours, textures, normal maps and transparency."""

import numpy as np
import pytest

from preprocess.readers.base.indexed import AXES, PLAIN_COLOUR, columns_of
from tests.preprocess.readers.formats.scenes.support import (
    FLAT_NORMALS,
    RAMP,
    SQUARE,
    Gltf,
    assert_shows_ramp,
    encoded,
    load,
    with_hole,
)
from tests.preprocess.readers.support import area, normals, ramp, read

FIRST, SECOND = {"index": 0}, {"index": 1}
HALF = 0.2159  # The linear value of sRGB's 128.


def textured(image=RAMP, side=1, reference=FIRST, factor=(1, 1, 1, 1), **material):
    base = {"baseColorTexture": reference, "baseColorFactor": factor}
    return Gltf(side, pbrMetallicRoughness=base, **material).texture(image)


def flat(*factor, **material):
    return Gltf(pbrMetallicRoughness={"baseColorFactor": factor}, **material)


@pytest.mark.parametrize(("dtype", "one"), [("u1", 255), ("u2", 65535), ("f4", 1)])
def test_vertex_colours_are_linear_and_multiply_the_base_colour(tmp_path, dtype, one):
    gltf = flat(HALF, 1, 1, 1)
    colours = (np.tile([1, HALF, 0, 1], (4, 1)) * one).astype(dtype)
    gltf.attribute("COLOR_0", colours, normalized=one > 1)
    assert (read(gltf.save(tmp_path)).colours == (128, 128, 0)).all()


def test_base_colours_are_linear_and_are_kept_beside_vertex_colours(tmp_path):
    gltf = flat(1, HALF, 0, 1)
    assert (read(gltf.save(tmp_path)).colours == (255, 128, 0)).all()
    gltf.json["meshes"][0]["primitives"] += [
        {"attributes": {"POSITION": 0, "COLOR_0": 0}, "indices": 2},
        {"attributes": {"POSITION": 0}, "indices": 2},
    ]
    soup = read(gltf.save(tmp_path))
    assert (soup.colours[:2] == (255, 128, 0)).all()
    assert np.array_equal(soup.colours[2:4], 255 * soup.points[2:4])
    assert (soup.colours[4:] == PLAIN_COLOUR).all()


def test_a_texture_is_multiplied_by_vertex_colours_only_where_there_are_any(tmp_path):
    gltf = textured(encoded([200, 200, 200]), factor=(1, 1, HALF, 1))
    gltf.add(
        "meshes",
        {"primitives": [gltf.primitive | {"attributes": {"POSITION": 0, "TEXCOORD_0": 1}}]},
    )
    gltf.json["nodes"] = [{"mesh": 0, "children": [1]}, {"mesh": 1, "translation": [0, 0, 1]}]
    gltf.attribute("COLOR_0", [[HALF, 1, 1]] * 4)
    soup = read(gltf.save(tmp_path), 0)
    is_coloured = soup.points[..., 2:] == 0
    assert np.abs(soup.colours - np.where(is_coloured, (100, 200, 100), (200, 200, 100))).max() <= 1


def test_a_texture_transform_scales_then_rotates_then_offsets(tmp_path):
    # The example of KHR_texture_transform, which shows the image's lower left quarter, turned.
    transform = {"offset": [0, 1], "rotation": np.pi / 2, "scale": [0.5, 0.25]}
    reference = FIRST | {"extensions": {"KHR_texture_transform": transform}}
    path = textured(reference=reference).save(tmp_path)
    assert_shows_ramp(path, lambda xy: np.stack([(1 - xy[..., 1]) / 4, xy[..., 0] / 2], axis=-1))


@pytest.mark.parametrize(
    "choice", [{"texCoord": 2}, {"extensions": {"KHR_texture_transform": {"texCoord": 2}}}]
)
def test_any_set_of_texture_coordinates(tmp_path, choice):
    gltf = textured(reference=FIRST | choice)
    assert load(gltf.save(tmp_path)).warned("lacks the coordinates")
    gltf.attribute("TEXCOORD_2", SQUARE[:, :2])
    assert_shows_ramp(gltf.save(tmp_path), lambda xy: xy * (1, -1) + (0, 1))


def test_each_axis_has_its_own_wrap_mode(tmp_path):
    gltf = textured()
    gltf.json["samplers"] = [{"wrapS": 33648, "wrapT": 33071}]
    assert load(gltf.save(tmp_path)).materials[0].wrap == ("mirror", "clamp")


def test_an_image_that_only_an_extension_names(tmp_path):
    gltf = textured(encoded(ramp(), "WEBP"))
    gltf.json["textures"] = [{"extensions": {"EXT_texture_webp": {"source": 0}}}]
    gltf.json["extensionsRequired"] = ["EXT_texture_webp"]
    assert_shows_ramp(gltf.save(tmp_path))


def test_the_diffuse_texture_of_a_specular_glossiness_material(tmp_path):
    extensions = {"KHR_materials_pbrSpecularGlossiness": {"diffuseTexture": FIRST}}
    assert_shows_ramp(Gltf(extensions=extensions).texture(RAMP).save(tmp_path))


@pytest.mark.parametrize(
    "base",
    [
        {},
        {"baseColorFactor": [0, 0, 0, 1]},
        {"baseColorTexture": SECOND},
        {"baseColorTexture": FIRST},
        {"baseColorTexture": FIRST, "baseColorFactor": [0, 0, 0, 1]},
    ],
)
def test_a_photograph_given_as_emission(tmp_path, base):
    gltf = Gltf(pbrMetallicRoughness=base, emissiveTexture=FIRST, emissiveFactor=[1, 1, 1])
    assert_shows_ramp(gltf.texture(RAMP).texture(encoded([0, 0, 0], "JPEG")).save(tmp_path))


@pytest.mark.parametrize(("glow", "warnings"), [([0, 0, 0], []), ([0, 200, 0], ["emission"])])
def test_a_glow_on_a_photograph_is_named_unless_it_is_black(tmp_path, glow, warnings):
    gltf = textured(emissiveTexture=SECOND, emissiveFactor=[1, 1, 1]).texture(encoded(glow))
    scene = load(gltf.save(tmp_path))
    assert scene.images[scene.materials[0].image] == RAMP and scene.warned(*warnings)


def test_the_usual_maps_of_a_download_give_no_warning_and_are_not_extracted(tmp_path):
    gltf = textured(occlusionTexture=SECOND, doubleSided=True).texture(FLAT_NORMALS)
    gltf.json["materials"][0]["pbrMetallicRoughness"]["metallicRoughnessTexture"] = SECOND
    gltf.add("materials", {"alphaMode": "BLEND", "emissiveFactor": [1, 0, 0]})  # Unused.
    scene = load(gltf.save(tmp_path))
    assert scene.warned() and list(scene.images.values()) == [RAMP]


@pytest.mark.parametrize("scale", [[1, 2, 3], [-1, 2, 3], [-1, -2, 3]])
def test_normals_for_a_normal_map_stay_perpendicular_and_outward(tmp_path, scale):
    gltf = textured(normalTexture=SECOND | {"scale": 0.5}).texture(FLAT_NORMALS)
    gltf.attribute("POSITION", SQUARE + SQUARE[:, :1] * [0, 0, 1])
    gltf.attribute("NORMAL", [[-(0.5**0.5), 0, 0.5**0.5]] * 4)
    gltf.json["nodes"][0] |= {"scale": scale, "rotation": [0.5, 0.5, 0.5, 0.5]}
    scene = load(gltf.save(tmp_path))
    (material,), given = scene.materials, scene.faces["normals"].reshape(2, 3, 3)
    assert scene.images[material.normal_map] == FLAT_NORMALS and material.normal_strength == 0.5
    geometric = normals(columns_of(scene.vertices, AXES)[scene.faces["corners"]])[:, None]
    given, geometric = (v / np.linalg.norm(v, axis=2, keepdims=True) for v in (given, geometric))
    assert np.allclose(given, geometric, atol=1e-6)
    assert "normal_uv" not in scene.faces.dtype.names


def test_a_normal_map_with_its_own_coordinates(tmp_path):
    gltf = textured(normalTexture=SECOND | {"texCoord": 1}).texture(FLAT_NORMALS)
    gltf.attribute("TEXCOORD_1", SQUARE[:, :2] * (3, -3) + (0, 1))
    faces = load(gltf.save(tmp_path)).faces
    assert np.array_equal(faces["normal_uv"], 3 * faces["uv"]) and faces["uv"].any()


@pytest.mark.parametrize(
    ("settings", "alpha", "is_cut", "warnings"),
    [
        ({}, 0, False, 0),
        ({"alphaMode": "MASK"}, 100, True, 0),
        ({"alphaMode": "MASK", "alphaCutoff": 0.3}, 100, False, 0),
        ({"alphaMode": "MASK", "alphaCutoff": 0.3, "factor": (1, 1, 1, 0.6)}, 100, True, 0),
        ({"alphaMode": "MASK", "alphaCutoff": 0}, 0, False, 0),
        ({"alphaMode": "BLEND"}, 0, True, 0),
        ({"alphaMode": "BLEND"}, 250, False, 0),
        ({"alphaMode": "BLEND"}, 100, True, 1),
        ({"alphaMode": "BLEND"}, 180, False, 1),
    ],
)
def test_alpha_cuts_out(tmp_path, settings, alpha, is_cut, warnings):
    soup = read(textured(encoded(with_hole(alpha)), 8, **settings).save(tmp_path), None)
    assert area(soup.points) == (0.75 if is_cut else 1)
    assert ["blended" in each for each in soup.warnings] == [True] * warnings


@pytest.mark.parametrize(("alpha", "warnings"), [(0, []), (0.3, ["less than half opaque"])])
def test_a_transparent_primitive_is_dropped_with_its_vertices(tmp_path, alpha, warnings):
    gltf = flat(1, 1, 1, alpha, alphaMode="BLEND")
    alone = load(gltf.save(tmp_path))
    assert len(alone.faces) == (2 if alpha else 0)
    assert alone.warned("drawn solid" if alpha else "wholly transparent")
    gltf.json["meshes"][0]["primitives"].append({"attributes": {"POSITION": 0}, "indices": 2})
    scene = load(gltf.save(tmp_path))
    assert (len(scene.vertices), len(scene.faces)) == (4, 2) and scene.warned(*warnings)


def test_glass_and_vertex_alpha_are_named(tmp_path):
    glass = {"KHR_materials_transmission": {"transmissionFactor": 1}}
    gltf = Gltf(alphaMode="BLEND", extensions=glass)
    gltf.attribute("COLOR_0", [[1, 0, 0, 0.5]] * 4)
    assert load(gltf.save(tmp_path)).warned("glass", "vertex colours")
