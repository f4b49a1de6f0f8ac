import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import tetrapuzzles
from display import Light, fit, load_profile
from display.core.named_views import NamedView, delete_view, read_views, save_view, views_path
from display.core.pose_file import Look, SavedPose, read_pose_file, write_pose_file
from tetrapuzzles import TetraPuzzlesError
from tetrapuzzles.geometry.section import Section

SAMPLE = Path(__file__).parents[1] / "version_1" / "scan.views.json"
PLAIN = NamedView("Plain", "", SavedPose(np.eye(4)))


@pytest.fixture
def path(tmp_path):
    return Path(shutil.copy(SAMPLE, views_path(tmp_path / "scan.tpz")))


def test_a_file_of_version_1_keeps_its_meaning():
    front, facade = read_views(SAMPLE)
    assert (front.name, front.note, *front.pose[1:]) == ("Front", "", None, None, Look(), None)
    assert front.pose.matrix[:, 3].tolist() == [10, 20, 30, 1]
    assert facade[:2] == ("Façade", "The wall is 0.6 m thick.\nSee the <b> mark.")
    assert facade.pose[1:] == (
        (120, 160, 0, 650, (0, 0, 0)),
        Light(azimuth=-80, elevation=10, shadows=0.5),
        Look(colour=False),
        Section((500000.25, 4000000.5, 12), (0, 0, 1)),
    )


def test_a_view_comes_back_exactly_and_suits_another_display(shell_tpz, tmp_path):
    path, portrait, mono = tmp_path / "a.views.json", *map(load_profile, ("portrait", "mono"))
    assert read_views(path) == delete_view(path, "None") == []
    assert not path.exists()
    light, section = Light(azimuth=np.float32(12)), Section(np.array([0.1, 0.2, 0.3]), (1, 2, 3))
    with tetrapuzzles.open(shell_tpz) as model:
        pose = SavedPose(fit(model, portrait), portrait.fit_volume, light, Look(), section)
        save_view(path, NamedView(" 顔 ", '"a"\n\ufffd \ud800', pose))
        [view] = read_views(path)
        assert view[:2] == ("顔", '"a"\n\ufffd \ud800')
        assert view.pose[2:] == pose[2:]
        assert np.array_equal(view.pose.on(model, portrait), pose.matrix)
        assert view.pose.on(model, mono) == pytest.approx(fit(model, mono), rel=0.05, abs=1e-6)
    write_pose_file(tmp_path / "pose.json", pose.matrix, portrait, light, Look(), section)
    assert read_pose_file(tmp_path / "pose.json")[1:] == view.pose[1:]


def test_a_change_keeps_the_order_and_all_else_in_the_file(path):
    document = json.loads(path.read_bytes()) | {"author": "A museum"}
    document["views"][1]["inventory"] = 17
    path.write_text(json.dumps(document), "utf-16")
    save_view(path, PLAIN)
    views = save_view(path, PLAIN._replace(name="Front", note="New"))
    assert [(view.name, view.note[:3]) for view in views] == [
        ("Front", "New"),
        ("Façade", "The"),
        ("Plain", ""),
    ]
    delete_view(path, "Front"), delete_view(path, "Plain")
    assert json.loads(path.read_bytes()) == document | {"views": document["views"][1:]}
    with pytest.raises(TetraPuzzlesError, match="needs a name"):
        save_view(path, PLAIN._replace(name=" "))


def test_a_name_with_decomposed_accents_and_a_null_note_are_understood(path):
    text = path.read_text("utf-8").replace("ç", "c\u0327")
    path.write_text(text.replace('"Front",', '"Front", "note": null,'), "utf-8")
    views = save_view(path, PLAIN._replace(name="Façade"))
    assert [view[:2] for view in views] == [("Front", ""), ("Façade", "")]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (b"\n]}", b"", "is not valid JSON"),
        (b'"version": 1', b'"version": 2', "Upgrade"),
        (b'"views"', b'"view"', "no list"),
        (b'"name": "Front",', b"", "view 1: it has no name"),
        ("Façade".encode(), b"Front", "view 2: an earlier view"),
        ("Façade".encode(), "Façade".encode("cp1252"), "Save it as UTF-8"),
        (b'"Front",', b'"Front", "note": 3,', "no text"),
        (b"[2, 0, 0, 10], ", b"", "view 1: A pose is four rows"),
        (b"0.0, 0.0, 1.0", b"0, 0, 0", "view 2: A section's normal is zero"),
        (b"500000.25", b"NaN", "finite"),
        (b'"normal"', b'"norm"', "lacks the setting `normal`"),
        (b'"shadows"', b'"shadow"', "A light has no `shadow`"),
    ],
)
def test_a_damaged_file_is_reported_and_left_as_it_is(path, old, new, message):
    path.write_bytes(damaged := path.read_bytes().replace(old, new))
    for act in (read_views, lambda p: save_view(p, PLAIN), lambda p: delete_view(p, "Front")):
        with pytest.raises(TetraPuzzlesError, match=f"scan.views.json.*{message}"):
            act(path)
    assert path.read_bytes() == damaged
