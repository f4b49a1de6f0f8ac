"""Zip archives: read as they arrive, and unable to do harm."""

import io
import shutil
import zipfile

import numpy as np
import pytest
from PIL import Image

import preprocess
from preprocess.readers.base.finding import archives
from preprocess.readers.base.reading import Archive
from tests.preprocess.readers.support import binary_ply, build, grid, save, text_obj, textured_obj
from tetrapuzzles import TetraPuzzlesError
from tetrapuzzles.common.progress import silent

POSITIONS, TRIANGLES = grid(4)
OBJ = text_obj(POSITIONS, TRIANGLES)


def zipped(members, method=zipfile.ZIP_DEFLATED):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", method) as file:
        for name, content in members.items():
            file.writestr(name, content)
    return data.getvalue()


def textured_members(folder, image):
    path = textured_obj(folder / "m.obj", POSITIONS, TRIANGLES, POSITIONS[TRIANGLES, :2], [image])
    return {each.name: each.read_bytes() for each in (path, path.with_suffix(".mtl"))}


def red_png():
    Image.new("RGB", (8, 8), (200, 0, 0)).save(data := io.BytesIO(), "PNG")
    return data.getvalue()


@pytest.mark.parametrize("is_unpacked_once", [False, True])
def test_a_zip_in_a_zip_with_its_textures_outside(tmp_path, is_unpacked_once):
    inner = zipped(textured_members(tmp_path / "work", "C:\\maps\\my skin.tga"))
    members = {"source/m.zip": inner, "textures/my_skin.png": red_png(), "__MACOSX/._m.obj": "?"}
    source = save(tmp_path / "in" / "scan.zip", zipped(members))
    if is_unpacked_once:
        shutil.unpack_archive(source, source := tmp_path / "in" / "scan")
    _, finest, _ = build(source, tmp_path / "a.tpz")
    assert np.abs(finest.colours.astype(int) - (200, 0, 0)).max() <= 2
    assert not list(tmp_path.rglob("*.scratch"))


def test_zipped_tiles_are_merged_with_other_inputs(tmp_path):
    tiles = {f"{k}.ply": binary_ply(POSITIONS + np.array([k, 0, 0]), TRIANGLES) for k in (1, 2)}
    inputs = save(tmp_path / "a.zip", zipped(tiles)), save(tmp_path / "0.obj", OBJ)
    assert build(inputs, tmp_path / "a.tpz")[0].triangles == 3 * len(TRIANGLES)


def test_messages_name_the_archive_and_nothing_is_read_from_outside_it(tmp_path):
    private = save(tmp_path / "private" / "skin.png", red_png())
    path = save(tmp_path / "in" / "a.zip", zipped(textured_members(tmp_path / "work", private)))
    (warning,) = preprocess.build(path).warnings
    assert warning.startswith(str(path / "m.obj")) and "is missing" in warning
    save(path, zipped({"in/b.zip": zipped({"m.obj": OBJ + "f 1 2 99\n"})}))
    with pytest.raises(TetraPuzzlesError) as caught:
        preprocess.build(path)
    assert str(caught.value).startswith(f"{path / 'in' / 'b.zip' / 'm.obj'}, line 58")


def test_no_member_is_written_outside_the_folder(tmp_path):
    link = zipfile.ZipInfo("link")
    link.external_attr = 0o120777 << 16
    names = "../a", "x/../../../b", f"{tmp_path}/c", "..\\..\\d", "C:/e", "link/f", ".. /g", "NUL"
    path = save(tmp_path / "a.zip", zipped({link: str(tmp_path)} | dict.fromkeys(names, "data")))
    folder = tmp_path / "deep" / "er" / "files"
    archives.unpack(Archive(path, folder), silent)
    written = [each for each in tmp_path.rglob("*") if each.is_file() and each != path]
    assert len(written) == len(names)
    assert all(each.resolve().is_relative_to(folder) for each in written)


def declaring(data, size):
    """Return a zip of one member, with another unpacked size in its directory."""
    at = data.rindex(b"PK\x01\x02") + 24
    return data[:at] + size.to_bytes(4, "little") + data[at + 4 :]


def nested(depth):
    return zipped({"a.zip": nested(depth - 1)} if depth else {"a.obj": OBJ})


GOOD = zipped({"a.obj": OBJ})
FLAGS = GOOD.rindex(b"PK\x01\x02") + 8
REFUSALS = {
    "the limit is 1": declaring(GOOD, 2_000_000_000),
    "b.zip: it would unpack": zipped({"b.zip": declaring(GOOD, 2_000_000_000)}),
    "damaged.*CRC": declaring(GOOD, 10),
    "damaged or cut short": GOOD[:-30],
    "same name": zipped({"a": "", "a/b.obj": OBJ}),
    "archives deep": nested(4),
    "password": GOOD[:FLAGS] + b"\x01" + GOOD[FLAGS + 1 :],
    "other than Deflate": zipped({"a.obj": OBJ}, zipfile.ZIP_BZIP2),
    "archive holds no mesh": zipped({"read me.txt": ""}),
}


@pytest.mark.parametrize("message", REFUSALS)
def test_refusals(tmp_path, message):
    path = save(tmp_path / "a.zip", REFUSALS[message])
    with pytest.raises(TetraPuzzlesError, match=rf"a\.zip.*{message}"):
        preprocess.build(path)
    assert list(tmp_path.iterdir()) == [path]


def test_an_archive_that_exceeds_the_free_disk_is_refused_before_it_is_unpacked(
    tmp_path, monkeypatch
):
    usage = shutil.disk_usage(tmp_path)._replace(free=1 << 20)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)
    path = save(tmp_path / "a.zip", zipped({"a.obj": bytes(2 << 20)}))
    with pytest.raises(TetraPuzzlesError, match="free, and this run needs"):
        archives.unpack(Archive(path, tmp_path / "files"), silent)
    assert not list((tmp_path / "files").iterdir())
