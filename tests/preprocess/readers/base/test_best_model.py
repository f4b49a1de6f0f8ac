"""A folder's tiles are all read, but only the best version of one model."""

import logging

import pytest

import preprocess
from preprocess.readers import find_inputs
from tests.preprocess.readers.support import binary_ply, binary_stl, grid, save, sphere

POSITIONS, TRIANGLES = grid(1)
CONTENTS = {
    "cloud": binary_ply(POSITIONS, TRIANGLES[:0]),
    "coloured": binary_ply(POSITIONS, TRIANGLES, POSITIONS),
    "textured": "mtllib skin.mtl\n",
    "mtl": "newmtl a\nmap_Kd a.png\n",
    "": "",
}
HASH = "9f" * 20
ODM = """
    odm_texturing/odm_textured_model.obj odm_texturing/odm_textured_model_geo.glb
    odm_texturing_25d/odm_textured_model_geo.obj odm_meshing/odm_mesh.ply
    odm_meshing/odm_25dmesh.ply odm_filterpoints/point_cloud.ply=cloud opensfm/reconstruction.ply
    odm_georeferencing/odm_georeferenced_model.laz submodels/submodel_0/odm_meshing/odm_mesh.ply
"""


def fill(folder, names):
    """Make files from words such as `a.ply=cloud`. Return those that are marked with a plus."""
    wanted = []
    for word in names.split():
        name, _, content = word.removeprefix("+").partition("=")
        path = save(folder / name, CONTENTS[content])
        wanted += [path] * word.startswith("+")
    return sorted(wanted)


@pytest.mark.parametrize(
    "names",
    [
        f"+odm_texturing/odm_textured_model_geo.obj {ODM}",
        "+a/odm_meshing/odm_mesh.ply a/opensfm/x.ply +b/odm_meshing/odm_mesh.ply +c.ply",
        f"+Texturing/{HASH}/texturedMesh.obj Meshing/{HASH}/mesh.obj SfM/{HASH}/sfm.ply",
        "odm_textured_model.obj +odm_textured_model_geo.obj",
        "+dense/meshed-poisson.ply dense/meshed-delaunay.ply dense/fused.ply=cloud",
        "scene_dense.ply=cloud scene_dense_mesh.ply +scene_dense_mesh_refine.ply",
        "+scan.obj=textured skin.mtl=mtl scan.ply=coloured scan.stl scan.zip",
        "scan.obj +Scan.ply=coloured",
        "+OBJ/bust.obj STL/bust.stl.gz bust_points.ply=cloud survey.e57",
        "+bust_high.stl bust_low.stl bust-lowpoly.obj",
        "+bust-full_resolution.obj bust-150k.obj bust-20k.obj",
        "+LOD0/t_0.obj +LOD0/t_1.obj LOD1/t_0.obj=textured",
        "+t_0.obj t_0.stl +t_1.obj t_1.stl",
    ],
)
def test_the_best_version_is_read_and_a_notice_names_the_others(tmp_path, names, caplog):
    wanted = fill(tmp_path, names)
    with caplog.at_level(logging.INFO, "tetrapuzzles"):
        assert sorted(find_inputs([tmp_path])) == wanted
    assert "Left out" in caplog.text and wanted[0].name in caplog.text


@pytest.mark.parametrize(
    "names",
    [
        "+Tile_+001_-002.obj +Tile_+001_+002.obj +Tile_-001_+002.obj",
        "+mesh_1.ply +mesh_-1.ply +mesh_11.ply +mesh_1_1.ply +mesh.ply",
        "+east/model.obj +west/model.obj +north/model.ply",
        "+head.obj +body.stl +base.ply +lower.ply +higher.ply",
        "+a.las +b.laz +c.ply=cloud",
        "+a.zip +b.zip",
        "+meshing/1/mesh.ply +meshing/2/mesh.ply",
    ],
)
def test_tiles_are_all_read(tmp_path, names, caplog):
    wanted = fill(tmp_path, names)
    with caplog.at_level(logging.INFO, "tetrapuzzles"):
        assert sorted(find_inputs([tmp_path])) == wanted
    assert not caplog.text


def test_named_files_and_clouds_to_reconstruct_are_not_left_out(tmp_path):
    files = fill(tmp_path, "+a.obj +a.stl +b.ply=cloud")
    assert find_inputs(files) == files
    assert find_inputs([tmp_path], reconstruct=True) == [files[0], files[2]]


def test_a_copy_under_another_name_is_known_by_its_box(tmp_path, caplog):
    folder, output, (positions, triangles) = tmp_path / "in", tmp_path / "a.tpz", sphere(6)
    files = [
        save(folder / "bust.ply", binary_ply(positions, triangles, abs(positions))),
        save(folder / "for printing.stl", binary_stl(*sphere(8))),
        save(folder / "plinth.stl", binary_stl(positions - (0, 2, 0), triangles)),
    ]
    with caplog.at_level(logging.INFO, "tetrapuzzles"):
        assert preprocess.build(folder, output).triangles == 2 * 432
    assert f"Left out {files[1]}" in caplog.text
    assert preprocess.build(files, output).triangles == 2 * 432 + 768
    save(folder / "patina.ply", binary_ply(1.01 * positions, triangles))
    assert preprocess.build(folder, output).triangles == 3 * 432
