"""Feeds damaged glTF, FBX, 3MF and COLLADA files to their readers, as the main fuzzer does.

    python -m tests.preprocess.readers.formats.scenes.fuzz FOLDER CASES [SEED]

Containers are mostly rebuilt round their damaged text, so that the damage gets past their checks.
"""

import json
import os
import random
import shutil
import sys
import warnings
from pathlib import Path

from tests.preprocess.readers.fuzz import mutate, run

VALUES = -1, 0, 1, 2, 5, 255, 2**32, 10**30, 1e308, float("nan"), "", "a", None, [], {}, [0], True


def mutate_json(value, rng):
    """Replace or delete one value of a JSON document, in place."""
    key = rng.choice(list(value) if isinstance(value, dict) else range(len(value)))
    if isinstance(value[key], dict | list) and value[key] and rng.random() < 0.95:
        mutate_json(value[key], rng)
    elif rng.random() < 0.2:
        del value[key]
    else:
        value[key] = rng.choice(VALUES)


def damaged_files(rng):
    """Yield (name, bytes) without end."""
    from tests.preprocess.readers.formats.scenes import (
        support,
        test_collada,
        test_fbx,
        test_gltf,
        test_three_mf,
    )

    image = support.encoded(support.with_hole(100)[::8, ::8])
    rich = support.Gltf(2, alphaMode="BLEND", normalTexture={"index": 0}, **test_gltf.TEXTURED)
    rich.texture(image).attribute("COLOR_0", [[1, 0, 0, 1]] * 9)
    rich.attribute("NORMAL", [[0, 0, 1]] * 9)
    test_gltf.make_sparse(rich, 0, [1], support.SQUARE[1].astype("<f4"))
    instancing = {"EXT_mesh_gpu_instancing": {"attributes": {"TRANSLATION": 0}}}
    rich.json["nodes"][0] |= {"rotation": [0, 0, 0, 1], "extensions": instancing}
    gltfs = [
        (each, json.dumps(each.json))
        for each in (rich, rich, test_gltf.with_meshopt(2), test_gltf.with_draco(2))
    ]
    colours = test_fbx.layer("Color", "ByPolygon", Colors=support.np.ones(4) / 2)
    fbx = test_fbx.textured(image=image, layers=[colours], Scaling=[1, 2, 1])
    model = test_three_mf.model(
        test_three_mf.BASES
        + test_three_mf.TEXTURE
        + test_three_mf.mesh("", test_three_mf.EACH_CORNER),
        '<item objectid="1" transform="1 0 0 0 1 0 0 0 1 0 0 0"/>',
    ).encode()
    collada = test_collada.document(
        test_collada.mapped() + test_collada.faces("polylist", "<vcount>4</vcount><p>0 1 2 3</p>"),
        node="<rotate>0 0 1 9</rotate>" + test_collada.INSTANCE,
        shading=f"<diffuse>{test_collada.TEXTURE}</diffuse>",
    )
    images = dict.fromkeys(test_three_mf.IMAGE, image)
    seeds = [
        ("a.fbx", support.fbx_text(fbx).encode()),
        ("a.fbx", support.fbx_binary(fbx)),
        ("a.dae", collada.encode()),
        ("a.3mf", support.zipped({test_three_mf.MODEL: model} | images)),
    ]
    while True:
        for name, data in seeds:
            yield name, mutate(data, rng)
        yield "a.3mf", support.zipped({test_three_mf.MODEL: mutate(model, rng)} | images)
        gltf, text = rng.choice(gltfs)
        gltf.json = json.loads(text)
        yield "a.glb", mutate(gltf.glb(), rng)
        mutate_json(gltf.json, rng)
        yield "a.glb", gltf.glb()


def cases(folder, rng):
    from preprocess.readers import ReadOptions, read_mesh

    def read(path):
        for mesh in read_mesh(path, folder / "scratch", ReadOptions(0)).meshes:
            chunk = mesh.read_chunk(0, mesh.faces.rows, with_colours=True)
            assert chunk.triangles.max() < len(chunk.positions)

    for name, data in damaged_files(rng):
        shutil.rmtree(folder, ignore_errors=True)
        (folder / "scratch").mkdir(parents=True)
        (folder / name).write_bytes(data)
        yield lambda name=name: read(folder / name)


if __name__ == "__main__":
    folder, count, seed = [*sys.argv[1:], 0][:3]
    os.environ |= {"NUMBA_BOUNDSCHECK": "1"}
    os.environ.setdefault("NUMBA_CACHE_DIR", str(Path(folder) / "kernels"))
    warnings.simplefilter("error", RuntimeWarning)
    run("scenes", cases(Path(folder) / "case", random.Random(int(seed))), int(count))
