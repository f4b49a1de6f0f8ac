"""Loading the built-in display profiles, and users' own files."""

import codecs
import json

import numpy as np
import pytest
import tomli_w

from display import load_pose, load_profile
from tests.measures import posed
from tetrapuzzles import TetraPuzzlesError

# Panel in millimetres, tile in pixels, and the file name's end, from the maker's figures.
LOOKING_GLASS = {
    "go": ((74, 132), (372, 682), "_qs11x6a0.5625"),
    "portrait": ((120, 161), (420, 560), "_qs8x6a0.75"),
    "16-landscape": ((345, 194), (960, 720), "_qs8x6a1.77778"),
    "16-portrait": ((194, 345), (545, 1000), "_qs11x6a0.5625"),
    "27-landscape": ((599, 337), (960, 720), "_qs8x6a1.77778"),
    "27-portrait": ((337, 599), (640, 1080), "_qs12x4a0.5625"),
    "32-landscape": ((697, 392), (1170, 1170), "_qs7x7a1.77778"),
    "32-portrait": ((392, 697), (744, 1364), "_qs11x6a0.5625"),
    "65": ((1434, 807), (1024, 910), "_qs8x9a1.77778"),
    "16-gen2": ((345, 194), (819, 455), "_qs5x9a1.77778"),
    "32-gen2": ((697, 392), (1638, 910), "_qs5x9a1.77778"),
    "original": ((192, 120), (819, 455), "_qs5x9a1.6"),
    "pro": ((345, 194), (819, 455), "_qs5x9a1.77778"),
    "8k": ((697, 392), (1638, 910), "_qs5x9a1.77778"),
}

# These two are files of the first release. They must open for good.
PROFILE = '# Für das Labor\nversion = 1\nbase = "portrait"\ncone = 35\ntiles = [4, 3]\n'
POSE = '{"model_to_display": [[2, 0, 0, 1], [0, 2, 0, 2], [0, 0, 2, 3.5], [0, 0, 0, 1]]}'

WAYS_TO_SAVE = [
    str.encode,
    lambda text: codecs.BOM_UTF8 + text.replace("\n", "\r\n").encode(),
    lambda text: text.encode("utf-16"),
    lambda text: text.replace(" ", "\t").encode("cp1252"),
]


@pytest.mark.parametrize("name", LOOKING_GLASS)
def test_looking_glass_models(name):
    quilt, (screen, tile, suffix) = load_profile(name), LOOKING_GLASS[name]
    assert quilt.screen == pytest.approx(screen, abs=0.51)
    assert (quilt.tile_size, quilt.suffix) == (tile, suffix)


def test_every_listed_display_loads_and_its_settings_make_it_again(run, tmp_path):
    listed = json.loads(run("displays", "--json").out)
    assert {*LOOKING_GLASS, "holovizio"} <= {settings["name"] for settings in listed}
    for settings in listed:
        assert settings["name"] in run("displays").out
        given = {key: value for key, value in settings.items() if value is not None}
        (tmp_path / "own.toml").write_text(tomli_w.dumps(given))
        assert load_profile(tmp_path / "own.toml") == load_profile(settings["name"])


@pytest.mark.parametrize("save", WAYS_TO_SAVE)
def test_files_open_however_they_were_saved(tmp_path, save):
    (tmp_path / "lab ä.TOML").write_bytes(save(PROFILE))
    (tmp_path / "pose.json").write_bytes(save(POSE))
    quilt = load_profile(tmp_path / "lab ä.TOML")
    assert (quilt.name, quilt.cone, quilt.tile_size) == ("lab ä", 35, (840, 1120))
    assert posed(np.ones((1, 3)), load_pose(tmp_path / "pose.json")).tolist() == [[3, 4, 5.5]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("cone = ", "not valid TOML"),
        ("cone = 3", "no `kind`"),
        ('kind = "cave"', "quilt"),
        ('base = "protrait"', "portrait"),
        ('kind = "quilt"', "lacks the setting"),
        ('base = "go"\ncones = 3', "no setting `cones`"),
        ('base = "go"\ncone = nan', "`cone`"),
        ('base = "go"\ntiles = [3]', "`tiles`"),
        ('base = "go"\nsize = [4, 4]', "less than a pixel"),
        ('base = "holovizio"\ndepth = 2000', "`throw`"),
        ('base = "go"\nversion = 2', "Upgrade"),
        ('base = "go"\nname = "Größe"', "not UTF-8"),
    ],
)
def test_a_bad_profile_is_explained(tmp_path, text, cause):
    (tmp_path / "own.toml").write_text(text, "cp1252")
    with pytest.raises(TetraPuzzlesError, match=r"own\.toml") as caught:
        load_profile(tmp_path / "own.toml")
    assert cause in str(caught.value)
