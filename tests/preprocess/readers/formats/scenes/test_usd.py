"""USD stages, as text, as crate files and in packages."""

import sys

import numpy as np
import pytest
from pxr import Sdf, UsdUtils

from tests.preprocess.readers.formats.scenes.support import (
    FAR,
    FLAT_NORMALS,
    RAMP,
    assert_shows_ramp,
    encoded,
    load,
    with_hole,
)
from tests.preprocess.readers.support import area, normals, read, save
from tetrapuzzles import TetraPuzzlesError


def square(extra="", name="Square"):
    return f"""def Mesh "{name}" (prepend apiSchemas = ["MaterialBindingAPI"]) {{
      int[] faceVertexCounts = [3, 3]
      int[] faceVertexIndices = [0, 1, 2, 0, 2, 3]
      point3f[] points = [(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0)]
      texCoord2f[] primvars:other = [(0, 0)]
      texCoord2f[] primvars:map = [(0, 1), (1, 1), (1, 0), (0, 0)] (interpolation = "faceVarying")
      int[] primvars:map:indices = [3, 2, 1, 3, 1, 0]
      {extra}
    }}\n"""


def material(*inputs, name="Skin", image="skin.png", texture=""):
    """Return a material with these inputs, in which IMAGE stands for a texture's outputs."""
    lines = "\n".join(inputs).replace("IMAGE", f"/{name}/Image.outputs")
    return f"""def Material "{name}" {{
      token outputs:surface.connect = </{name}/Surface.outputs:surface>
      string inputs:set = "map"
      def Shader "Surface" {{
        uniform token info:id = "UsdPreviewSurface"
        token outputs:surface
        {lines}
      }}
      def Shader "Reader" {{
        uniform token info:id = "UsdPrimvarReader_float2"
        string inputs:varname.connect = </{name}.inputs:set>
        float2 outputs:result
      }}
      def Shader "Place" {{
        uniform token info:id = "UsdTransform2d"
        float2 inputs:in.connect = </{name}/Reader.outputs:result>
        float inputs:rotation = 90
        float2 inputs:scale = (0.5, 0.25)
        float2 inputs:translation = (1, 0)
        float2 outputs:result
      }}
      def Shader "Image" {{
        uniform token info:id = "UsdUVTexture"
        asset inputs:file = @{image}@
        float2 inputs:st.connect = </{name}/Reader.outputs:result>
        float3 outputs:rgb
        float outputs:a
        {texture}
      }}
    }}\n"""


def stage(folder, body, header="", name="a.usda"):
    return save(folder / name, f"#usda 1.0\n(\n{header}\n)\n{body}")


BOUND = "rel material:binding = </Skin>"
DIFFUSE = "color3f inputs:diffuseColor.connect = <IMAGE:rgb>"


def test_the_up_axis_the_unit_and_a_far_transform(tmp_path):
    moved = f"""double3 xformOp:translate = {tuple(FAR.tolist())}
      uniform token[] xformOpOrder = ["xformOp:translate"]"""
    path = stage(tmp_path, square(moved), 'upAxis = "Z"\nmetersPerUnit = 0.001')
    assert np.array_equal(read(path).points[0, 1], FAR + np.array([1, 0, 0]))
    assert (load(path).context.up, load(path).context.metres_per_unit) == ("z", 0.001)
    context = load(stage(tmp_path, square())).context
    assert (context.up, context.metres_per_unit) == ("y", None)


@pytest.mark.parametrize(
    ("interpolation", "rows"),
    [
        ("constant", [0] * 6),
        ("uniform", [0, 0, 0, 1, 1, 1]),
        ("vertex", [0, 1, 2, 0, 2, 3]),
        ("faceVarying", range(6)),
    ],
)
def test_display_colours_are_linear(tmp_path, interpolation, rows):
    levels = np.array([[2, 1, 0], [0, 1, 2], [1, 1, 0], [0, 0, 2], [2, 0, 0], [1, 2, 1]])
    values = list(map(tuple, np.array([0, 0.2159, 1])[levels[: max(rows) + 1]].tolist()))
    primvar = f'color3f[] primvars:displayColor = {values} (interpolation = "{interpolation}")'
    colours = read(stage(tmp_path, square(primvar))).colours
    assert np.array_equal(colours.reshape(6, 3), np.array([0, 128, 255])[levels[list(rows)]])


@pytest.mark.parametrize("extension", ["usda", "usdc", "usdz"])
@pytest.mark.parametrize("slot", ["diffuseColor", "emissiveColor"])
def test_textures(tmp_path, extension, slot):
    image = save(tmp_path / "maps" / "skin.png", RAMP)
    body = square(BOUND) + material(DIFFUSE.replace("diffuseColor", slot), image="maps/skin.png")
    source, path = str(stage(tmp_path, body)), tmp_path / f"b.{extension}"
    if extension == "usdz":
        assert UsdUtils.CreateNewUsdzPackage(source, str(path))
        image.unlink()
    else:
        Sdf.Layer.FindOrOpen(source).Export(str(path))
    assert_shows_ramp(path)


def test_a_texture_transform_and_wrap_modes(tmp_path):
    skin = material(DIFFUSE, texture='token inputs:wrapS = "mirror"\ntoken inputs:wrapT = "clamp"')
    skin = skin.replace("st.connect = </Skin/Reader", "st.connect = </Skin/Place")
    path = stage(tmp_path, square(BOUND) + skin)
    assert load(path).warned("'skin.png' is missing")
    save(tmp_path / "skin.png", RAMP)
    assert load(path).materials[0].wrap == ("mirror", "clamp")
    assert_shows_ramp(path, lambda xy: np.stack([1 - xy[..., 1] / 4, xy[..., 0] / 2], axis=-1))


def test_normal_maps_and_cut_outs(tmp_path):
    save(tmp_path / "skin.png", FLAT_NORMALS)
    mesh = square(f'{BOUND}\nnormal3f[] normals = [(0, 0.6, 0.8)] (interpolation = "constant")')
    scale = "float4 inputs:scale = (1, 1, 2, 1)"
    skin = material("normal3f inputs:normal.connect = <IMAGE:rgb>", texture=scale)
    scene = load(stage(tmp_path, mesh + skin))
    assert scene.materials[0].normal_map and scene.materials[0].normal_strength == 0.5
    assert np.allclose(scene.faces["normals"].reshape(-1, 3), (0, 0.6, 0.8))

    save(tmp_path / "skin.png", encoded(with_hole()))
    inputs = "float inputs:opacity.connect = <IMAGE:a>", "float inputs:opacityThreshold = 0.25"
    (kept,) = load(stage(tmp_path, mesh + material(DIFFUSE, *inputs))).materials
    assert kept.alpha_image == kept.image is not None and kept.alpha_cutoff == 0.25


def test_subsets_have_their_own_materials(tmp_path):
    subset = f"""color3f[] primvars:displayColor = [(0, 0, 1)]
      def GeomSubset "Second" (prepend apiSchemas = ["MaterialBindingAPI"]) {{
        uniform token familyName = "materialBind"
        int[] indices = [1]
        {BOUND}
      }}"""
    skin = material("color3f inputs:diffuseColor = (1, 0.2159, 0)")
    colours = read(stage(tmp_path, square(subset) + skin)).colours
    assert colours[:, 0].tolist() == [[0, 0, 255], [255, 128, 0]]


def test_references_instances_and_hidden_prims(tmp_path):
    part = stage(tmp_path, f'def Xform "Part" {{\n{square()}}}', name="part.usda")
    body = f"""def Xform "Copy" (instanceable = true\nreferences = @part.usda@</Part>) {{}}
      def PointInstancer "Many" {{
        rel prototypes = [</Many/Parts/Square>]
        int[] protoIndices = [0, 0, 0]
        point3f[] positions = [(0, 0, 1), (0, 0, 2), (0, 0, 3)]
        int64[] invisibleIds = [1]
        over "Parts" {{\n{square()}}}
      }}\n"""
    body += square('token visibility = "invisible"', "A") + square('token purpose = "proxy"', "B")
    path = stage(tmp_path, body)
    assert read(path).points[:, 0, 2].tolist() == [0, 0, 1, 1, 3, 3]
    assert str(part) in load(path).context.side_files
    part.unlink()
    assert load(path).warned("part.usda")


def test_left_handed_winding_and_holes(tmp_path):
    path = stage(tmp_path, square('token orientation = "leftHanded"\nint[] holeIndices = [0]'))
    assert normals(read(path).points).tolist() == [[0, 0, -0.5]]


def test_points(tmp_path):
    body = """def Points "Cloud" {
      point3f[] points = [(0, 0, 0), (1, 2, 3)]
      color3f[] primvars:displayColor = [(1, 0, 0), (0, 0.2159, 0)] (interpolation = "vertex")
    }"""
    points = load(stage(tmp_path, body), reconstruct=True).vertices
    assert points.tolist() == [(0, 0, 0, 255, 0, 0), (1, 2, 3, 0, 128, 0)]


def test_what_is_left_out_is_named(tmp_path):
    extra = 'token subdivisionScheme = "loop"\nint[] primvars:skel:jointIndices = [0]'
    body = square(extra) + 'def Sphere "Ball" {}\ndef BasisCurves "Hair" {}\ndef Camera "Eye" {}'
    assert load(stage(tmp_path, body)).warned("subdivision", "skeleton", "Sphere", "curves")


@pytest.mark.parametrize("name", ["a.usda", "a.usdc", "a.usdz"])
def test_a_broken_file_gives_one_message(tmp_path, capfd, name):
    with pytest.raises(TetraPuzzlesError, match=r"a\.usd.: this is no valid USD"):
        read(stage(tmp_path, square()[:-20], name=name))
    assert capfd.readouterr() == ("", "")


def test_without_pixars_library(tmp_path, monkeypatch):
    path = stage(tmp_path, square())
    monkeypatch.setitem(sys.modules, "pxr", None)
    soup = read(path)
    assert area(soup.points) == 1 and "Open3D reads it" in soup.warnings[0]
    monkeypatch.setitem(sys.modules, "open3d", None)
    with pytest.raises(TetraPuzzlesError, match=r'pip install "\.\[usd\]"'):
        read(path)


def test_udim_tiles(tmp_path):
    save(tmp_path / "skin.1001.png", encoded([255, 0, 0, 255]))
    save(tmp_path / "skin.1002.png", encoded([0, 0, 255, 255]))
    inputs = "float inputs:opacity.connect = <IMAGE:a>", "float inputs:opacityThreshold = 0.5"
    shifted = square(BOUND).replace(
        "(0, 1), (1, 1), (1, 0), (0, 0)", "(1, 1), (2, 1), (2, 0), (1, 0)"
    )
    path = stage(tmp_path, shifted + material(DIFFUSE, *inputs, image="skin.<UDIM>.png"))
    assert (read(path, 0).colours == (0, 0, 255)).all()
