"""3MF packages."""

import zipfile

import numpy as np
import pytest

from tests.preprocess.readers.formats.scenes.support import (
    FAR,
    RAMP,
    SQUARE,
    TRIANGLES,
    assert_shows_ramp,
    load,
    words,
    zipped,
)
from tests.preprocess.readers.support import grid, lines, normals, read, save
from tetrapuzzles import TetraPuzzlesError

MODEL = "3D/3dmodel.model"
EACH_CORNER = 'pid="5" p1="{0}" p2="{1}" p3="{2}"'
BASES = """<basematerials id="4"><base name="a" displaycolor="#FF0000"/>
  <base name="b" displaycolor="#0000ffFF"/></basematerials>"""
TEXTURE = f"""<m:texture2d id="6" path="/3D/../../Sk%20in.png" tilestyleu="mirror"/>
  <m:texture2dgroup id="5" texid="6">{lines('<m:tex2coord u="{}" v="{}"/>', SQUARE)}
  </m:texture2dgroup>"""
IMAGE = {"3D/../../sk in.png": RAMP}


def mesh(of_object="", of_triangle="", positions=SQUARE, triangles=TRIANGLES):
    vertices = lines('<vertex x="{}" y="{}" z="{}"/>', positions)
    faces = lines(f'<triangle v1="{{0}}" v2="{{1}}" v3="{{2}}" {of_triangle}/>', triangles)
    return f"""<object id="1" {of_object}><mesh><vertices>{vertices}</vertices>
      <triangles>{faces}</triangles></mesh></object>"""


def model(resources, items='<item objectid="1"/>', unit=""):
    return f"<model {unit}><resources>{resources}</resources><build>{items}</build></model>"


def package(folder, text, others=()):
    return save(folder / "a.3mf", zipped({MODEL: text, **dict(others)}))


@pytest.mark.parametrize(("unit", "metres"), [("", 0.001), ('unit="inch"', 0.0254)])
def test_doubles_and_the_unit(tmp_path, unit, metres):
    positions, triangles = grid(70)
    path = package(tmp_path, model(mesh("", "", positions + FAR, triangles), unit=unit))
    assert np.abs(read(path, memory=1 << 20).points - FAR - positions[triangles]).max() < 1e-8
    assert (load(path).context.up, load(path).context.metres_per_unit) == ("z", metres)


def test_components_in_other_members(tmp_path):
    turn, mirror = words([[0, 1, 0], [-1, 0, 0], [0, 0, 1], [5, 0, 0]]), "-1 0 0 0 1 0 0 0 1 0 0 7"
    group = f"""<object id="1"><components>
      <component p:path="/3D/Objects/b.model" objectid="1" transform="{turn}"/>
      </components></object>"""
    members = {
        "_rels/.rels": '<a><Relationship Target="/main.model" Type="x/3dmodel"/></a>',
        "main.model": model(
            group, f'<item objectid="1"/><item objectid="1" transform="{mirror}"/>'
        ),
        "3D/Objects/b.model": model(mesh(), ""),
    }
    points = read(save(tmp_path / "a.3mf", zipped(members))).points
    boxes = [[each.min((0, 1)).tolist(), each.max((0, 1)).tolist()] for each in np.split(points, 2)]
    assert boxes == [[[4, 0, 0], [5, 1, 0]], [[-5, 0, 7], [-4, 1, 7]]]
    assert (normals(points)[:, 2] == 0.5).all()


def test_the_colours_of_objects_triangles_corners_and_mixtures(tmp_path):
    def colours(resources):
        return read(package(tmp_path, model(BASES + resources))).colours

    assert (colours(mesh('pid="4" pindex="1"')) == (0, 0, 255)).all()
    by_triangle = colours(mesh('pid="4" pindex="1"', 'p1="{0}"'))
    assert by_triangle.tolist() == [[[255, 0, 0]] * 3, [[0, 0, 255]] * 3]
    levels = np.arange(12).reshape(4, 3) * 20
    group = lines('<m:color color="#{:02x}{:02x}{:02x}"/>', levels)
    group = f'<m:colorgroup id="5">{group}</m:colorgroup>'
    assert np.array_equal(colours(group + mesh("", EACH_CORNER)), levels[TRIANGLES])
    mixture = """<m:compositematerials id="5" matid="4" matindices="0 1">
      <m:composite values="0.5 0.5"/></m:compositematerials>"""
    assert (colours(mixture + mesh('pid="5" pindex="0"')) == (188, 0, 188)).all()


def test_a_texture_is_read_without_being_extracted_by_its_name(tmp_path):
    path = package(tmp_path / "a" / "b", model(TEXTURE + mesh("", EACH_CORNER)), IMAGE)
    assert_shows_ramp(path)
    scene = load(path)
    assert scene.materials[0].wrap == ("mirror", "repeat")
    assert scene.materials[0].image == str(scene.context.folder / "embedded-image-0")
    assert [each for each in tmp_path.rglob("*") if each.is_file()] == [path]
    assert load(package(tmp_path, model(TEXTURE + mesh("", EACH_CORNER)))).warned("is missing")


def test_what_is_left_out_is_named(tmp_path):
    layers = lines('<m:multi pindices="0 {}"/>', [[0], [1], [2], [3]])
    layers = f'<m:multiproperties id="7" pids="4 5">{layers}</m:multiproperties>'
    body = mesh("", EACH_CORNER.replace("5", "7") + ' paint_color="4"')
    body = body.replace("</mesh>", '<b:beam v1="0" v2="1"/></mesh>')
    scene = load(package(tmp_path, model(BASES + TEXTURE + layers + body), IMAGE))
    assert scene.warned("layers", "slicer", "beam")
    assert np.array_equal(scene.faces["uv"], SQUARE[TRIANGLES, :2].reshape(2, 6))


def test_broken_files(tmp_path):
    def nested(targets):
        component = '<component objectid="{0}"/>'
        pattern = f'<object id="{{1}}"><components>{component * 2}</components></object>'
        items = f'<item objectid="{len(targets) + 1}"/>'
        objects = lines(pattern, [(each, k) for k, each in enumerate(targets, 2)])
        return zipped({MODEL: model(mesh() + objects, items)})

    good = model(mesh())
    cases = {
        "zip archive cannot be opened": zipped({MODEL: good})[:-30],
        "Bad CRC": zipped({MODEL: good}, zipfile.ZIP_STORED).replace(b'x="1.0"', b'x="2.0"'),
        "other than deflate": zipped({MODEL: good}, zipfile.ZIP_BZIP2),
        "lacks '3d/3dmodel.model'": zipped({"a": good}),
        "in its XML": zipped({MODEL: good[:-9]}),
        "declares entities": zipped({MODEL: '<!DOCTYPE a [<!ENTITY b "c">]>' + good}),
        "does not end": zipped({MODEL: '<model a="' + "b" * (18 << 20)}),
        "object 1 uses vertex 4": zipped({MODEL: good.replace('v3="3"', 'v3="4"')}),
        "form a loop": nested([2]),
        "placing instances.*--memory": nested(range(1, 60)),
    }
    for message, data in cases.items():
        with pytest.raises(TetraPuzzlesError, match=rf"a\.3mf.*{message}"):
            read(save(tmp_path / "a.3mf", data))
