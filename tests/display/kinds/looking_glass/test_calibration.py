import json

import numpy as np
import pytest

from display import device_discovery as units
from display.kinds.looking_glass.calibration import load_calibration, parse_calibration
from tests.display.kinds.looking_glass import stand_ins
from tests.display.kinds.looking_glass.stand_ins import (
    ORIGINAL,
    PORTRAIT,
    SIXTEEN,
    SMALL,
    save,
    wrapped,
)
from tetrapuzzles import TetraPuzzlesError

WORKED = [
    (ORIGINAL, 45, 0, 0, (13.42, 11.25, 9.08)),
    (ORIGINAL, 45, 100, 200, (16.73, 14.56, 12.39)),
    (ORIGINAL, 45, 777, 1001, (26.61, 24.44, 22.27)),
    (PORTRAIT, 48, 0, 0, (46.75, 44.17, 41.60)),
    (PORTRAIT, 48, 100, 200, (20.91, 18.34, 15.77)),
    (PORTRAIT, 48, 768, 1024, (31.49, 28.91, 26.34)),
    (SIXTEEN, 48, 1, 0, (6.39, 1.96, 4.61)),
    (SIXTEEN, 48, 100, 200, (4.81, 0.38, 1.94)),
    (SIXTEEN, 48, 3839, 2159, (19.65, 15.22, 17.87)),
]
FOUR_CELLS = stand_ins.cells(*np.random.default_rng(3).uniform(-0.4, 0.4, (4, 6)).tolist())


def parse(data):
    return parse_calibration(json.dumps(data), "visual.json")


@pytest.mark.parametrize("spell", [dict, wrapped])
@pytest.mark.parametrize(("flat", "count", "x", "y", "z"), WORKED)
def test_worked_values(spell, flat, count, x, y, z):
    calibration = parse(spell(flat))
    assert count * calibration.directions(np.array(x), np.array(y)) == pytest.approx(z, abs=0.0051)
    assert calibration.views(count, range(y, y + 1))[0, x].tolist() == [int(one) for one in z]


@pytest.mark.parametrize(
    "more",
    [{}, {"flipImageX": 1}, {"flipSubp": 1}, {"invView": 0}]
    + [{"CellPatternMode": mode, "subpixelCells": FOUR_CELLS} for mode in range(5)]
    + [{"CellPatternMode": 3, "subpixelCells": FOUR_CELLS[:2], "flipSubp": 1}],
)
def test_whole_panels_follow_the_published_formula(more):
    calibration = parse(SMALL | more)
    unity, webxr = (stand_ins.published_views(SMALL | more, 48, one) for one in ("unity", "webxr"))
    assert (calibration.views(48) == unity).all()
    assert (calibration._replace(cell_pattern="webxr").views(48) == webxr).all()
    assert calibration.is_cell_pattern_disputed == (unity != webxr).any()


def test_reversing_swaps_left_and_right():
    calibration = parse(SMALL)
    assert (calibration._replace(reverse_views=True).views(48) == 47 - calibration.views(48)).all()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_files_as_people_save_them(tmp_path, encoding):
    text = json.dumps(wrapped(SIXTEEN), indent=1).replace("CellPattern", "cellPattern")
    (tmp_path / "visual.json").write_text(text + "\0\0", encoding, newline="\r\n")
    assert load_calibration(tmp_path) == parse(SIXTEEN)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "not valid JSON"),
        ("[1]", "table of settings"),
        (json.dumps({"slope": 5}), "no `pitch`"),
        (json.dumps(PORTRAIT | {"pitch": -246.9}), "`pitch` is -246.9"),
        (json.dumps(PORTRAIT | {"slope": 0}), "`slope` is 0"),
        (json.dumps(PORTRAIT | {"center": float("nan")}), "`center` is nan"),
        (json.dumps(PORTRAIT | {"screenW": "wide"}), "`screenW` is 'wide'"),
        (json.dumps(PORTRAIT | {"CellPatternMode": 5}), "`CellPatternMode` is 5"),
        (json.dumps(PORTRAIT | {"subpixelCells": [{}]}), "no `ROffsetX`"),
    ],
)
def test_a_bad_file_is_named_with_its_fault(tmp_path, text, cause):
    (tmp_path / "mine.json").write_text(text)
    with pytest.raises(TetraPuzzlesError, match=f"mine.json.*{cause}.*display's own drive"):
        load_calibration(tmp_path / "mine.json")


def test_a_calibration_picks_its_model_and_refuses_another(tmp_path):
    file = save(SIXTEEN | {"viewCone": 47}, tmp_path / "visual.json")
    display = units.find_unit(None, file).display
    assert (display.name, display.cone) == ("16-landscape", 47)
    with pytest.raises(TetraPuzzlesError, match="3840 x 2160"):
        units.find_unit("portrait", file)


def test_an_unknown_model_gets_the_nearest_layout_and_a_warning(tmp_path, caplog):
    file = save(PORTRAIT | {"serial": "LKG-Z1", "screenW": 2560, "screenH": 1440}, tmp_path / "v")
    display = units.find_unit(None, file).display
    assert (display.panel, display.size, display.tiles) == ((2560, 1440), (4096, 4096), (5, 9))
    assert "LKG-Z1 is no known model" in caplog.text


def test_a_mounted_drive_is_found_without_bridge(tmp_path, monkeypatch):
    save(ORIGINAL, tmp_path / "LKG-2K" / "LKG_calibration" / "visual.json")
    monkeypatch.setattr(units, "_drives", lambda: [tmp_path / "other", tmp_path / "LKG-2K"])
    assert units.find_unit(None).display.name == "original"
    assert units.find_unit("original").calibration == parse(ORIGINAL)
    assert units.find_unit("go").calibration is None
