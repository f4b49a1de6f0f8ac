"""Decoding the images of photogrammetry and of glTF: EXR, floating-point TIFF, KTX2 and WebP."""

import json
import sys
from pathlib import Path

import numpy as np
import OpenEXR
import pytest
import tifffile
from PIL import Image

from preprocess.readers.base.reading import ReadContext, ReadOptions
from preprocess.readers.textures.images import (
    UnreadableImageError,
    decode_strips,
    describe_image,
    is_normal_map,
)
from tetrapuzzles import TetraPuzzlesError
from tetrapuzzles.common.progress import silent

SRGB = np.random.default_rng(0).integers(0, 256, (70, 50, 3))
LINEAR = np.where(SRGB <= 10, SRGB / 255 / 12.92, ((SRGB / 255 + 0.055) / 1.055) ** 2.4)


@pytest.fixture
def context(tmp_path):
    return ReadContext(Path("scan.obj"), tmp_path, ReadOptions(), silent)


@pytest.fixture
def path(tmp_path):
    return str(tmp_path / "image")  # Embedded images have no extension.


def decode(context, path, **options):
    texels = np.concatenate(list(decode_strips(context, path, **options)))
    return texels.view(np.uint8).reshape(*texels.shape, 4).astype(int)


def save_exr(path, channels, **header):
    channels = {name: np.ascontiguousarray(pixels) for name, pixels in channels.items()}
    OpenEXR.File({"type": OpenEXR.scanlineimage, **header}, channels).write(path)


@pytest.mark.parametrize("dtype", ["f2", "f4"])
@pytest.mark.parametrize("layer", ["", "albedo."])
def test_exr_is_linear(context, path, dtype, layer):
    save_exr(path, {layer + name: LINEAR[..., k].astype(dtype) for k, name in enumerate("RGB")})
    assert describe_image(context, path)[:2] == ((50, 70), False)
    assert np.array_equal(decode(context, path)[..., :3], SRGB)
    assert decode(context, path, factor=2).shape == (35, 25, 4)


def test_exr_with_alpha_highlights_and_a_cropped_window(context, path):
    grey = np.array([[np.nan, -1, 0.2159, 9, np.inf]], "f4")
    windows = {"dataWindow": ((1, 1), (5, 1)), "displayWindow": ((0, 0), (6, 2))}
    windows = {key: tuple(np.array(each, "i4")) for key, each in windows.items()}
    save_exr(path, {"Y": grey, "A": np.full_like(grey, 0.2)}, **windows)
    assert describe_image(context, path)[:2] == ((7, 3), True)
    pixels = decode(context, path)
    assert pixels[1, :, 0].tolist() == [0, 0, 0, 128, 255, 255, 0]
    assert pixels[:, 2, 3].tolist() == [0, 51, 0]


@pytest.mark.parametrize(
    ("dtype", "options"),
    [
        ("f4", {}),
        ("f2", {"compression": "zlib", "tile": (16, 16)}),
        ("f4", {"compression": "lzw", "predictor": 3, "bigtiff": True}),
        ("f8", {"byteorder": ">", "planarconfig": "separate"}),
    ],
)
def test_float_tiff_in_colour(context, path, dtype, options):
    for values in LINEAR, SRGB:
        values = np.moveaxis(values, 2, 0) if "planarconfig" in options else values
        tifffile.imwrite(path, values.astype(dtype), photometric="rgb", **options)
        assert np.array_equal(decode(context, path)[..., :3], SRGB)
    assert not context.warnings


def test_float_tiff_in_grey(context, path):
    tifffile.imwrite(path, LINEAR[..., 0].astype("f4"))
    assert np.array_equal(decode(context, path)[..., 1], SRGB[..., 0])
    tifffile.imwrite(path, (15 + SRGB[..., 0] / 10).astype("f4"))
    assert np.abs(decode(context, path)[..., 1] - SRGB[..., 0]).max() < 6
    assert "is shown as black" in context.warnings[0]


@pytest.mark.parametrize(("kind", "options"), [("WEBP", {"lossless": True}), ("TGA", {})])
def test_ordinary_images_need_no_extension(context, path, kind, options):
    Image.fromarray(SRGB.astype("u1")).save(path, kind, **options)
    assert np.array_equal(decode(context, path)[..., :3], SRGB)


def test_ktx2(context, path, shared):
    data = (shared / "exports" / "glb_ktx2" / "scan.glb").read_bytes()
    end = 20 + int.from_bytes(data[12:16], "little")
    document = json.loads(data[20:end])
    view = document["bufferViews"][document["images"][0]["bufferView"]]
    Path(path).write_bytes(data[end + 8 + view.get("byteOffset", 0) :][: view["byteLength"]])
    corners = decode(context, path)[[5, 5, -5, -5], [5, -5, 5, -5], :3]
    expected = [200, 40, 40], [40, 160, 60], [40, 60, 200], [220, 200, 40]
    assert np.abs(corners - expected).max() <= 8


@pytest.mark.parametrize("kind", ["exr", "tiff"])
def test_a_damaged_image_and_a_missing_extra(context, path, kind, monkeypatch):
    if kind == "exr":
        save_exr(path, {"RGB": LINEAR.astype("f4")})
    else:
        tifffile.imwrite(path, LINEAR.astype("f4"), photometric="rgb")
    Path(path).write_bytes(Path(path).read_bytes()[:3000])
    with pytest.raises(UnreadableImageError, match="cannot be read"):
        decode(context, path)
    monkeypatch.setitem(sys.modules, "OpenEXR" if kind == "exr" else "tifffile", None)
    with pytest.raises(TetraPuzzlesError, match=r"pip install .*\[hdr\]"):
        describe_image(context, path)


def test_normal_maps_are_told_from_other_images(context, path):
    directions = np.random.default_rng(0).normal(size=(64, 64, 3))
    tangent = directions * 0.2 + (0, 0, 1)
    tangent, directions = (v / np.linalg.norm(v, axis=2)[..., None] for v in (tangent, directions))
    tangent[:40] = -1  # The black between charts.
    heights = directions[..., [0, 0, 0]]
    for vectors, expected in (tangent, True), (directions, False), (heights, False):
        Image.fromarray((127.5 * vectors + 128).astype("u1")).save(path, "PNG")
        assert is_normal_map(context, path) == expected
        for values in vectors, vectors / 2 + 0.5:
            save_exr(path, {"RGB": values.astype("f2")})
            assert is_normal_map(context, path) == expected
