import re
from xml.etree import ElementTree

import ezdxf
import numpy as np
import pytest

import tetrapuzzles
from tests import shapes
from tests.display.scenes import built
from tests.measures import distances
from tests.tetrapuzzles.measuring.conftest import ORIGIN, georeferenced_torus
from tetrapuzzles import Section
from tetrapuzzles.measuring.outline import trace_outline
from tetrapuzzles.measuring.polylines import join_segments

SVG = "{http://www.w3.org/2000/svg}"


def length(line):
    return np.linalg.norm(np.diff(line, axis=0), axis=1).sum()


def perimeter(sides, radius):
    return 2 * sides * radius * np.sin(np.pi / sides)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_plane_through_vertices_gives_the_polygons_that_they_form(torus, sign):
    for normal, sides, radii in ((0, 0, sign), 300, [6.5, 13.5]), ((0, sign, 0), 120, [3.5, 3.5]):
        lines = trace_outline(torus, Section(ORIGIN, normal))
        assert [len(line) for line in lines] == [sides + 1] * 2
        assert sorted(map(length, lines)) == pytest.approx(perimeter(sides, np.array(radii)), 1e-6)


def test_any_plane_gives_closed_lines_in_it_and_on_the_surface(torus):
    (positions, triangles), rng = georeferenced_torus(), np.random.default_rng(3)
    for _ in range(5):
        section = Section(ORIGIN + rng.normal(size=3), rng.normal(size=3))
        lines = trace_outline(torus, section)
        points = np.concatenate([line[1:] for line in lines])
        assert all(np.array_equal(line[0], line[-1]) for line in lines) and len(lines) <= 2
        assert np.abs((points - section.point) @ section.normal).max() < 1e-8
        away = distances(points - ORIGIN, positions - ORIGIN, triangles)
        assert away.max() < 2 * torus.grid.step
        is_beyond = ((positions - section.point) @ section.normal > 0)[triangles]
        assert len(points) == np.count_nonzero(is_beyond.any(axis=1) & ~is_beyond.all(axis=1))


def test_only_leaves_near_the_plane_are_read_and_progress_is_reported(torus, reads):
    done = []
    section = Section(ORIGIN + np.array([0, 13, 0]), (0, 1, 0))
    assert len(trace_outline(torus, section, lambda _, part: done.append(part))) == 1
    assert len(reads) < len(tetrapuzzles.uniform_cut(torus).nodes) / 2
    assert done == sorted(done) and (done[0], done[-1]) == (0, 1)


@pytest.mark.parametrize("seed", range(20))
def test_joining_uses_each_segment_of_any_graph_once_in_the_fewest_open_lines(seed):
    rng = np.random.default_rng(seed)
    pairs = rng.integers(0, 25, (3 * seed, 2))
    lines = [line[:, 0].astype(int) for line in join_segments(pairs[..., None] * np.ones(3))]
    edges = sorted({(min(pair), max(pair)) for pair in pairs.tolist() if pair[0] != pair[1]})
    assert (
        sorted((*sorted(line[k : k + 2]),) for line in lines for k in range(len(line) - 1)) == edges
    )
    odd = np.count_nonzero(np.bincount(np.array(edges, int).ravel()) % 2)
    assert sum(line[0] != line[-1] for line in lines) == odd / 2


@pytest.mark.parametrize("plane", ["z=322.5", "1,2,3=50%"])
def test_another_reader_finds_the_real_coordinates_in_the_dxf(torus, run, tmp_path, plane):
    path = run("extract", torus.path, "--section", plane, "-o", tmp_path / "a.DXF").out.strip()
    drawing = ezdxf.readfile(path)
    assert not drawing.audit().has_errors and drawing.header["$INSUNITS"] == ezdxf.units.M
    assert len(drawing.modelspace()) == 2
    for polyline in drawing.modelspace():
        assert polyline.is_closed and polyline.is_2d_polyline == (plane[0] == "z")
        x, y, z = (np.array([*polyline.points_in_wcs()]) - ORIGIN).T
        assert np.hypot(np.hypot(x, y) - 10, z) == pytest.approx(3.5, abs=0.003)
        assert np.abs(z - 1 if plane[0] == "z" else x + 2 * y + 3 * z).max() < 1e-5


def read_svg(path):
    """Return the root, the shapes' tags and points in mm, the bar's width, and the texts."""
    root = ElementTree.parse(path).getroot()
    assert root.get("viewBox") == f"0 0 {root.get('width')[:-2]} {root.get('height')[:-2]}"
    assert root.get("width").endswith("mm")
    outline, scale = root.findall(f"{SVG}g")
    shapes = [
        (
            shape.tag.removeprefix(SVG),
            np.array(re.split("[ ,]", shape.get("points")), float).reshape(-1, 2),
        )
        for shape in outline
    ]
    for _, points in shapes:
        assert (points > 0).all() and (
            points < np.array(root.get("viewBox").split()[2:], float)
        ).all()
    return root, shapes, float(scale[0].get("width")), [text.text for text in scale[1:]]


def test_the_svg_is_true_to_its_scale_and_says_where_it_lies(torus, run, tmp_path):
    run("extract", torus.path, "--section", "z", "-o", tmp_path / "a.svg")
    root, found, bar, texts = read_svg(tmp_path / "a.svg")
    assert (bar, texts) == (50, ["10 m", "Scale 1:200"])
    sizes = sorted((tag, np.ptp(points[:, 0])) for tag, points in found)
    assert sizes == [("polygon", pytest.approx(65)), ("polygon", pytest.approx(135))]
    corner, *axes = (
        np.array(group.split(","), float) for group in re.findall(r"\((.*?)\)", root[0].text)
    )
    assert np.array_equal(axes, [[1, 0, 0], [0, -1, 0]])
    assert corner + 0.2 * found[0][1].mean(axis=0) @ axes == pytest.approx(ORIGIN, abs=1e-4, rel=0)


def test_an_open_profile_is_upright_and_seen_from_the_side_that_is_cut_away(run, tmp_path):
    positions, triangles = shapes.sheet(9, wave=0)
    positions[:, 2] = 0.5 * positions[:, 0]  # It rises towards +x.
    model = built(tmp_path / "slope.ply", (positions, triangles))
    for plane, up, slope in ("-y=0.1", "z", 0.5), ("y=0.1", "z", -0.5), ("-y=0.1", "x", -2):
        run("extract", model, "--section", plane, "--up", up, "-o", tmp_path / "a.svg")
        _, [(tag, points)], bar, texts = read_svg(tmp_path / "a.svg")
        right, down = points[-1] - points[0]
        assert (tag, -down / right) == ("polyline", pytest.approx(slope))
        assert (bar, texts) == (50, ["0.5 units", "1 unit = 100 mm"])


@pytest.mark.parametrize(
    ("options", "code", "message"),
    [
        ("-o a.svg", 2, "needs a plane"),
        ("-o a.ply --section z", 2, "End the name in .svg"),
        ("-o a.svg --section z --triangles 0", 2, "full resolution"),
        ("-o a.svg --section z --zoom 2", 2, "full resolution"),
        ("-o a.svg --section z=0", 2, "z runs from 318 to 325"),
        ("-o a.dxf --section 1,1,1=99%", 1, "Move the plane"),
    ],
)
def test_bad_requests_are_explained(torus, run, tmp_path, monkeypatch, options, code, message):
    monkeypatch.chdir(tmp_path)
    assert message in run("extract", torus.path, *options.split(), code=code).err
    assert not list(tmp_path.iterdir())
