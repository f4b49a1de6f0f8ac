"""Calibrating from a file of measured points."""

import numpy as np
import pytest

import display
from tests.display.kinds.wall.crooked import CrookedWall
from tests.display.kinds.wall.walls import FOUR, write_profile

CROOKED = CrookedWall(FOUR, {2: (True, True)}, seed=3)
HEADING = "projector,column,row,x,y,z"
CORNERS = ["1,0,0,-600,350,0", "1,319,0,300,350,0", "1,0,239,-600,-350,0", "1,319,239,300,-350,0"]


def survey(number, count, noise=0.3):
    """Rows of a file: points on the screen and behind it, and the pixels that light them."""
    random, rows = np.random.default_rng(number), []
    points = random.uniform(-1, 1, (count, 3)) * (590, 350, 0)
    points[::4, 2] = -400
    for unfolded, _ in CROOKED.paths(points):
        pixels = CROOKED.projectors[number].pixels_at(unfolded)
        near = np.abs(unfolded[:, 0] - CROOKED.projectors[number].lens[0]) < 550
        lit = near & ((pixels > 0) & (pixels < FOUR["size"])).all(axis=1)
        measured = points + random.normal(0, noise, points.shape) * (1, 1, 0)
        rows += [[number, *row] for row in np.column_stack([pixels - 0.5, measured])[lit].round(3)]
    return rows


def as_text(rows):
    return "\n".join([HEADING, *(",".join(map(str, row)) for row in rows)]) + "\n"


def worst_miss(wall, number):
    pixels = np.dstack(np.meshgrid(np.arange(16, 305, 8), np.arange(16, 225, 8))).reshape(-1, 2)
    landed = np.column_stack([wall.optics.landing(number, pixels, wall.size), 0 * pixels[:, 0]])
    return np.linalg.norm(CROOKED.projectors[number].pixels_at(landed) - pixels, axis=1).max()


@pytest.fixture
def calibrate(run, tmp_path):
    designed = write_profile(tmp_path / "four.toml", FOUR)

    def calibrate(text, profile=designed, code=0, encoding="utf-8"):
        (points := tmp_path / "points.csv").write_text(text, encoding)
        output = tmp_path / "fitted.toml"
        printed = run("calibrate", points, "--display", profile, "-o", output, code=code)
        return printed.err if code else (display.load_profile(output), printed.err)

    return calibrate


def test_noisy_points_with_blunders_line_the_wall_up(calibrate):
    rows = [row for number in range(4) for row in survey(number, 300)]
    for row in rows[5::60]:
        row[3] += 40
    wall, report = calibrate(as_text(rows))
    for number, projector in enumerate(CROOKED.projectors):
        assert worst_miss(wall, number) < 0.5
        assert wall.lens_of(number) == pytest.approx(projector.lens, abs=3)
    residual = float(report.split("Residual: ")[1].split()[0])
    assert residual == pytest.approx(0.3 * 2**0.5 / 3, rel=0.25)  # The noise that was put in.


def test_one_projector_can_be_measured_again(calibrate, tmp_path):
    first, _ = calibrate(as_text(survey(0, 300)))
    second, _ = calibrate(as_text(survey(2, 300)), tmp_path / "fitted.toml")
    assert [table.projector for table in second.calibration] == [0, 2]
    assert second.calibration[0] == first.calibration[0] and first.maps.exists()
    assert max(worst_miss(second, 0), worst_miss(second, 2)) < 0.5 < worst_miss(second, 1)


def test_the_profiles_homography_takes_the_tables_own_pixels(calibrate):
    pixels = np.array([(column, row) for column in (0, 100, 200) for row in (0, 120, 239)])
    places = pixels * [3, -3] + [-300, 350]
    wall, _ = calibrate(as_text([2, *row, 0] for row in np.hstack([pixels, places])))
    homography = np.array(wall.calibration_of(2).homography)
    assert homography == pytest.approx(np.array([[3, 0, -300], [0, -3, 350], [0, 0, 1]]), abs=1e-3)


def test_a_poor_fit_is_warned_of(calibrate):
    assert "fit poorly: 1." in calibrate(as_text(survey(1, 200, noise=4)))[1]


def test_places_in_metres_are_warned_of_and_a_flip_is_not(calibrate):
    pixels = [(column, row) for column in (0, 100, 200) for row in (0, 120, 239)]
    in_metres = [[2, c, r, (3 * c - 300) / 1000, (350 - 3 * r) / 1000, 0] for c, r in pixels]
    assert "has them: 2. Check" in calibrate(as_text(in_metres))[1]
    assert "Warning" not in calibrate(as_text(survey(2, 300)))[1]


def test_points_that_would_give_an_undrawable_wall_write_nothing(calibrate, tmp_path):
    """They fit a homography whose horizon crosses the image at column 200."""
    pixels = [(column, row) for column in (0, 40, 80) for row in (0, 120, 239)]
    rows = [[2, c, r, c / (1 - c / 200), (120 - r) / (1 - c / 200), 0] for c, r in pixels]
    assert "points.csv: projector 2 has points that fit no" in calibrate(as_text(rows), code=1)
    assert not list(tmp_path.glob("fitted*"))


def test_a_spreadsheets_file_gives_the_same_wall(calibrate):
    text = as_text(survey(1, 60))
    european = "Survey of the wall\n\n" + text.upper().replace(",", "; ").replace(".", ",")
    plain, _ = calibrate(text)
    assert calibrate(european.replace("\n", "\r\n"), encoding="utf-16")[0] == plain


@pytest.mark.parametrize(
    ("lines", "complaint"),
    [
        (["x,y", "1,2"], "no header"),
        ([HEADING], "no points below"),
        ([HEADING, "4,0,0,0,0,0"], "line 2: projector is '4'"),
        ([HEADING, "1,0,0,nan,0,0"], "line 2: x is 'nan'"),
        ([HEADING, "1,0,240,0,0,0"], "line 2: row is '240'"),
        ([HEADING, "1,0,0,12,5,3,5,0"], "more values"),
        ([HEADING, *CORNERS], "projector 1 has 4 points"),
        ([HEADING, *(f"1,{k},{k},{k},{k},0" for k in range(9))], "spread over its image"),
    ],
)
def test_wrong_files_are_explained(calibrate, lines, complaint):
    message = calibrate("\n".join(lines), code=1)
    assert "points.csv" in message and complaint in message
