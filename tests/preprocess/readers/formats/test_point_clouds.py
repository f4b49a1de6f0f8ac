"""The points, colours and units that the readers of LAS, LAZ, E57, XYZ and PTS return."""

import gzip
import importlib
import sys

import laspy
import numpy as np
import pye57
import pytest
from laspy.vlrs.known import GeoKeyDirectoryVlr, GeoKeyEntryStruct, WktCoordinateSystemVlr
from scipy.spatial.transform import Rotation

from preprocess.readers.base.indexed import AXES, CHANNELS, columns_of
from preprocess.readers.base.inputs import reader_for
from preprocess.readers.base.points import NORMALS
from preprocess.readers.base.reading import ReadContext, ReadOptions
from preprocess.readers.base.source import InputStream
from tests.preprocess.readers.support import area, grid, lines, read, save, sphere
from tetrapuzzles import TetraPuzzlesError
from tetrapuzzles.common.progress import silent

DIRECTIONS = sphere(6)[0].round(4)
POINTS = DIRECTIONS + np.array([512345, 5412345, 300])
COLOURS = np.random.default_rng(0).integers(0, 256, POINTS.shape)


def read_points(path):
    """Return the positions, the RGB colours or None, all the records, and the reader's context."""
    context = ReadContext(path, path.parent, ReadOptions(reconstruct=True), silent)
    with InputStream(path) as source:
        reader = importlib.import_module(f"preprocess.readers.formats.{reader_for(source)}")
        cloud = reader.read(context, source).mesh
    records = cloud.vertices.read(0, cloud.vertices.rows)
    colours = cloud.packed_colours(records).view(np.uint8).reshape(-1, 4)[:, :3]
    return columns_of(records, AXES), colours if cloud.has_colour else None, records, context


def save_las(path, points, point_format=2, records=(), scale=1e-4, **fields):
    header = laspy.LasHeader(point_format=point_format)
    header.scales, header.offsets = [scale, scale, 1e-4], points.min(axis=0)
    header.vlrs.extend(records)
    data = laspy.LasData(header)
    data.x, data.y, data.z = points.T
    for name, values in fields.items():
        data[name] = values
    data.write(path)
    return path


def geo_keys(values):
    record = GeoKeyDirectoryVlr()
    record.geo_keys = [GeoKeyEntryStruct(key, 0, 1, value) for key, value in values.items()]
    record.geo_keys_header.number_of_keys = len(values)
    return record


@pytest.mark.parametrize(
    ("name", "point_format", "scale"), [("a.las", 2, 257), ("a.laz", 7, 257), ("a.las", 3, 1)]
)
def test_las(tmp_path, name, point_format, scale):
    classes = np.where(np.arange(len(POINTS)) < 3, 7, 2)
    fields = dict(zip(CHANNELS, COLOURS.T * scale, strict=True), classification=classes)
    path = save_las(tmp_path / name, POINTS, point_format, **fields)
    path = save(tmp_path / f"{name}.gz", gzip.compress(path.read_bytes())) if scale == 1 else path
    points, colours, _, context = read_points(path)
    assert np.abs(points - POINTS[3:]).max() < 1e-4 and np.array_equal(colours, COLOURS[3:])
    assert (context.up, context.metres_per_unit) == ("z", None)
    assert "3 points that are classed as noise" in context.warnings[0]


FEET_OVER_METRES = (
    'COMPD_CS["a",PROJCS["b",GEOGCS["c",UNIT["degree",0.0174532925199433]],UNIT["foot",0.3048]],'
    'VERT_CS["d",UNIT["metre",1]]]'
)


@pytest.mark.parametrize(
    ("record", "unit", "height_scale"),
    [
        (geo_keys({1024: 1, 3076: 9003}), 1200 / 3937, 1),
        (geo_keys({3076: 9001, 4099: 9002}), 1, 0.3048),
        (WktCoordinateSystemVlr(FEET_OVER_METRES), 0.3048, 1 / 0.3048),
    ],
)
def test_las_units(tmp_path, record, unit, height_scale):
    points, *_, context = read_points(save_las(tmp_path / "a.las", POINTS, 6, [record]))
    assert context.metres_per_unit == unit
    assert np.abs(points - POINTS * (1, 1, height_scale)).max() < 1e-3


def test_level_ground_in_declared_degrees_with_only_intensities(tmp_path):
    square = grid(30)[0]
    points, intensity = square * 0.001 + (9, 0, 5), (4000 * square[:, 0]).astype(int)
    path = save_las(tmp_path / "a.las", points, 2, [geo_keys({1024: 2})], 1e-8, intensity=intensity)
    soup = read(path, reconstruct=True)
    assert 0.95 < area(soup.points) / (111.3 * 110.6) < 1.3
    assert np.corrcoef(soup.colours[..., 0].ravel(), soup.points[..., 0].ravel())[0, 1] > 0.99


def save_e57(path, poses):
    fields = dict(zip(["cartesianX", "cartesianY", "cartesianZ"], DIRECTIONS.T, strict=True))
    fields |= dict(zip(["colorRed", "colorGreen", "colorBlue"], COLOURS.T, strict=True))
    fields["cartesianInvalidState"] = 2 * (np.arange(len(POINTS)) == 0)
    with pye57.E57(str(path), "w") as file:
        for rotation, translation in poses:
            quaternion = np.roll(rotation.as_quat(), 1)
            file.write_scan_raw(fields, rotation=quaternion, translation=translation)
    return path


def test_e57_scans_are_placed_by_their_poses(tmp_path, monkeypatch):
    monkeypatch.setattr("preprocess.readers.formats.e57.BATCH_ROWS", 50)
    poses = [(Rotation.random(random_state=k), POINTS[k]) for k in range(2)]
    points, colours, _, context = read_points(save_e57(tmp_path / "a.e57", poses))
    expected = np.concatenate([rotation.apply(DIRECTIONS[1:]) + at for rotation, at in poses])
    assert np.abs(points - expected).max() < 1e-5
    assert np.array_equal(colours, np.tile(COLOURS[1:], (2, 1)))
    assert (context.up, context.metres_per_unit) == ("z", 1)


@pytest.mark.parametrize("name", ["a.las", "a.laz", "a.e57"])
def test_a_cloud_that_is_cut_short_or_lacks_its_extra(tmp_path, name, monkeypatch):
    path = tmp_path / name
    save_e57(path, [(Rotation.identity(), POINTS[0])]) if "e57" in name else save_las(path, POINTS)
    data = path.read_bytes()
    for size in 50, len(data) // 2, len(data) - 26 * 10:
        with pytest.raises(TetraPuzzlesError, match=f"{name}.*cut short"):
            read_points(save(path, data[:size]))
    monkeypatch.setitem(sys.modules, "pye57" if "e57" in name else "laspy", None)
    with pytest.raises(TetraPuzzlesError, match=r"pip install .*\[survey\]"):
        read_points(path)


@pytest.mark.parametrize(
    ("name", "head", "pattern"),
    [
        ("a.xyz", "", "x y z"),
        ("a.xyz", "", "x,y,z,r,g,b"),
        ("a.xyz", "", "x\ty\tz\tu\tv\tw"),
        ("a.xyz", "# 3 scans\n", "x, y, z, u, v, w, r, g, b"),
        ("a.xyz", "", "x y z r g b u v w"),
        ("a.xyz", "", "x y z r g b 255"),
        ("a.xyz", "", "x y z 0.5 r g b"),
        ("a.xyz", "//X Y Z R G B Scalar_Intensity\n218\n", "x y z r g b g"),
        ("a.xyz", 'Site 7\n"id";"Northing (m)";"Easting (m)";"Z"\n', '"7";"y";"x";"z"'),
        ("a.pts", "218\n", "x y z -1200 r g b"),
        ("a.pts", "218\n", "x y z g r g b"),
    ],
)
def test_text_clouds(tmp_path, name, head, pattern):
    letters = "xyzrgbuvw"
    row = "".join(f"{{{letters.index(c)}:.12g}}" if c in letters else c for c in pattern)
    path = save(tmp_path / name, head + lines(row, np.c_[POINTS, COLOURS, DIRECTIONS]))
    points, colours, records, _ = read_points(path)
    assert np.abs(points - POINTS).max() < 1e-8
    assert np.array_equal(colours, COLOURS) if "r" in pattern else colours is None
    assert ("nx" in records.dtype.names) == ("u" in pattern)
    assert "u" not in pattern or np.allclose(columns_of(records, NORMALS), DIRECTIONS)


@pytest.mark.parametrize("separator", [";", " ", "\t"])
def test_decimal_commas_and_several_scans(tmp_path, separator):
    scan = "218\n" + lines(separator.join(["{}"] * 3), POINTS).replace(".", ",")
    points, *_, context = read_points(save(tmp_path / "a.pts", 2 * scan))
    assert np.abs(points - np.tile(POINTS, (2, 1))).max() < 1e-8 and not context.warnings


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x y z\n", "expected lines of 'x y z'"),
        ("3\nwater\nO 0 0 0\n", "line 3: expected numbers"),
        ("1,n/a,3,4\n1,2,3,4\n", "line 1: expected numbers"),
        ("1,2,3,4\n1,,3,4\n", "line 2: a point needs 4"),
        ("1,,3,4\n1,,3,4\n", "line 1: the columns.*unclear"),
        ('"1,5","2,5","3,5"\n', "line 1: the columns.*unclear"),
        ("1 2 3\n4 5", "line 2: a point needs"),
        ("1,234.5 2,345.6 7.0\n", "line 1: expected numbers"),
    ],
)
def test_text_that_is_no_cloud(tmp_path, text, message):
    with pytest.raises(TetraPuzzlesError, match=message):
        read_points(save(tmp_path / "a.xyz", text))
