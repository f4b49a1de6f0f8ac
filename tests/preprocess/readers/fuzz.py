"""Feeds damaged files to the readers and the .tpz decoder, with bounds checks in every kernel.

    python -m tests.preprocess.readers.fuzz FOLDER [--cases N] [--seed N] [--also FILE ...]

Each case must succeed or raise a TetraPuzzlesError. Any other exception, or a case that takes too
much time or memory, ends the run and leaves the file that caused it in FOLDER/case.
"""

import argparse
import faulthandler
import gzip
import os
import random
import re
import shutil
import sys
import warnings
import zipfile
import zlib
from collections import Counter
from contextlib import suppress
from pathlib import Path

SECONDS_PER_CASE = 20
SECONDS_TO_COMPILE = 300
MEMORY = 2 << 30

WORDS = b"""0 -1 1 2 4 255 65536 2147483647 4294967295 4294967296 99999999999999999999 1e308 -1e999
1e-320 nan inf . - e 1e / // \\ # 1.#INF list uchar double int64 half face vertex tristrips f v vt
endloop usemtl -o -s 0/0/0""".split()
EXTREMES = [
    b"\xff" * 4,
    bytes(4),
    b"\xff\xff\xff\x7f",
    b"\0\0\0\x80",
    b"\0\0\xc0\x7f",
    b"\x01\0\x80\x7f",
]


def mutate(data, rng):
    """Return the bytes with a few random cuts, repeats, bit flips or extreme values."""
    data = bytearray(data)
    for _ in range(rng.choice([1, 1, 1, 2, 3, 8])):
        at, size, kind = (
            rng.randrange(len(data) + 1),
            rng.choice([1, 2, 9, 60]),
            rng.randrange(9),
        )
        if kind == 0:
            del data[at:]
        elif kind == 1:
            del data[at : at + size]
        elif kind == 2:
            data[at:at] = data[at : at + size] * rng.choice([1, 1, 3000])
        elif kind == 3:
            data[at : at + size] = rng.randbytes(size)
        elif kind == 4:
            data[at : at + 4] = rng.choice(EXTREMES)
        elif kind == 5 and at < len(data):
            data[at] ^= 1 << rng.randrange(8)
        elif word := re.compile(rb"[\w.-]+").search(data, at):
            data[word.start() : word.end()] = rng.choice(WORDS)
    return bytes(data)


def write_seeds(folder):
    """Write small valid files of each streamed format, with side files, and list them."""
    import numpy as np
    from PIL import Image

    from tests.preprocess.readers import support

    positions, triangles = support.grid(2)
    folder.mkdir(parents=True)
    Image.fromarray(support.ramp(8)).save(folder / "ramp.png")
    Image.fromarray(support.ramp(8)).save(folder / "ramp.jpg")
    for extension, write in support.TEXT_WRITERS.items():
        support.save(folder / f"text.{extension}", write(positions, triangles))
    support.save(folder / "binary.ply", support.binary_ply(positions, triangles, positions))
    support.save(folder / "binary.stl", support.binary_stl(positions, triangles))
    support.save(
        folder / "rich.off", "CNOFF 4 1 0\n" + "0 1 2 0 0 1 9 8 7\n" * 4 + "4 0 1 2 3 1 0 0"
    )
    images, uvs = ["-s 2 2 ramp.png", "ramp.jpg"], positions[triangles, :2]
    path = support.textured_obj(
        folder / "rich.obj", positions, triangles, uvs, images, np.arange(8) % 2
    )
    path.write_text(path.read_text() + "v 1 2 3 1 0 0\nf 1/1 7/2 -2/3 \\\n 5/4 3/5\n")
    polygons = [[0, 6, 8, 4, 2], [0, 1, 3]]
    shades = dict.fromkeys(["red", "green", "blue"], np.arange(2, dtype="u2"))
    uv_lists = [positions[polygon, :2].ravel() for polygon in polygons]
    elements = [
        support.vertex_element(positions, seen=[[1]] * 9),
        support.element(
            "face",
            vertex_indices=polygons,
            texcoord=uv_lists,
            texnumber=np.arange(2, dtype="i4"),
            **shades,
        ),
        support.element("tristrips", ("i4", "i4"), vertex_indices=[[0, 3, 1, 4, -1, 3, 6, 4]]),
    ]
    for name, encoding in ("text", "text"), ("big", ">"):
        support.save_elements(
            folder / f"rich-{name}.ply", elements, encoding, ["TextureFile ramp.png"]
        )
    write_colour_and_survey_seeds(folder, positions, triangles)
    return sorted(folder.iterdir())


def write_colour_and_survey_seeds(folder, positions, triangles):
    import numpy as np
    import OpenEXR
    import tifffile

    from tests.preprocess.readers import support

    pixels = (support.ramp(8) / 255).astype("f4")
    OpenEXR.File({}, {"RGB": pixels}).write(str(folder / "tile.1001.exr"))
    tifffile.imwrite(folder / "ramp.tif", pixels, photometric="rgb")
    with (folder / "rich.mtl").open("a") as library:
        library.write("map_Kd tile.<UDIM>.exr\nmap_Bump -bm 2 ramp.tif\nmap_d ramp.png\nd 0.5\n")
    paint = "#MRGB " + "ff102030" * 9 + "\nl 1 2\n"
    degrees = positions * 1e-3 + (11, 48, 0) + positions[:, :1] * (0, 0, 9)
    support.save(folder / "painted.obj", support.text_obj(degrees, triangles) + paint)
    stl = bytearray(support.binary_stl(positions, triangles, b"COLOR=\xff\0\0\xff"))
    np.frombuffer(stl, "<u2", offset=84)[24::25] = 9000 * np.arange(8)
    support.save(folder / "coloured.stl", stl)
    support.save(folder / "line.stl", support.text_stl(positions, triangles).replace("\n", " "))
    support.save(folder / "flat.off", "C4nOFF 2 3 1 0\n" + "0 1 2 9 8 7\n" * 3 + "3 0 1 2")
    support.save(folder / "a.pts", "9\n" + support.lines("{} {} {} -9 1 2 3 0 0 1", positions))
    support.save(folder / "a.xyz", "x;y;z;r;g;b\n" + support.lines("{};{};{};1;2;3", positions))
    with zipfile.ZipFile(folder / "inner.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.write(folder / "text.off", "a/b.off")
    with zipfile.ZipFile(folder / "outer.zip", "w") as archive:
        archive.write(folder / "inner.zip", "source/inner.zip")
        archive.write(folder / "text.ply", "ä.ply")


def fuzz_readers(folder, extra_seeds, rng):
    """Yield a function that runs each case. The first few are valid, and compile the kernels."""
    from preprocess.readers import ReadOptions, is_mesh_file, read_mesh, scratch_estimate
    from preprocess.readers.base.finding.unpacked import UnpackedInputs
    from tetrapuzzles.common.progress import silent

    def read(named):
        scratch = folder / "case" / "scratch"
        files = UnpackedInputs([named], scratch / "archives").files(False, silent)
        for number, (path, archive) in enumerate(files.items()):
            scratch_estimate(path)
            (tables := scratch / str(number)).mkdir(parents=True)
            options = ReadOptions(0.01, path.suffix in (".pts", ".xyz"), memory=1 << 30)
            for mesh in read_mesh(path, tables, options, archive=archive).meshes:
                chunk = mesh.read_chunk(0, mesh.faces.rows, with_colours=True)
                assert chunk.triangles.max() < len(chunk.positions) == len(chunk.colours)

    seeds = write_seeds(folder / "seeds")
    side_files = [seed for seed in seeds if not is_mesh_file(seed)]

    def case(seed, data):
        shutil.rmtree(folder / "case", ignore_errors=True)
        (folder / "case").mkdir()
        for side_file in *side_files, folder / "seeds" / "rich.obj":
            shutil.copy(side_file, folder / "case")
        (folder / "case" / seed.name).write_bytes(data)
        return lambda: read(folder / "case" / (seed.name if is_mesh_file(seed) else "rich.obj"))

    for seed in seeds:
        yield case(seed, seed.read_bytes())
    while True:
        seed = rng.choice(seeds + extra_seeds)
        data = mutate(seed.read_bytes(), rng)
        if rng.random() < 0.1:
            data = gzip.compress(data, mtime=0)
            data = mutate(data, rng) if rng.random() < 0.3 else data
        yield case(seed, data)


def fuzz_models(folder, rng):
    """Yield cases that damage a model's patches, tables or header, with corrected checksums."""
    import lz4.block
    import numpy as np

    import tetrapuzzles
    from tetrapuzzles.storage import format

    intact = (folder / "seed.tpz").read_bytes()
    with tetrapuzzles.open(folder / "seed.tpz") as model:
        start = int(np.frombuffer(intact, format.HEADER, 1)["tables_offset"][0])
        nodes, end = model.tables.nodes.copy(), start + model.tables.nbytes

    def damaged():
        data, number = bytearray(intact), rng.choice(np.flatnonzero(nodes["size"]))
        if rng.random() < 0.5:
            for _ in range(rng.choice([1, 1, 4])):
                in_tables = rng.random() < 0.7
                at = rng.randrange(*(start, end) if in_tables else (12, format.HEADER.itemsize), 4)
                data[at : at + 4] = rng.choice(
                    [*EXTREMES, rng.randbytes(4), rng.randrange(40).to_bytes(4, "little")]
                )
        else:
            patch = intact[nodes["offset"][number] :][: nodes["size"][number]]
            payload = lz4.block.decompress(patch, uncompressed_size=1 << 22)
            split = rng.choice([32, len(payload)])
            payload = mutate(payload[:split], rng) + payload[split:]
            payload += bytes(-len(payload) % 4)
            patch = (
                mutate(patch, rng)
                if rng.random() < 0.2
                else lz4.block.compress(payload, store_size=False)
            )
            record = nodes[number : number + 1].copy()
            record["offset"], record["size"], record["checksum"] = (
                len(data),
                len(patch),
                zlib.crc32(patch),
            )
            at = start + number * nodes.itemsize
            data[at : at + nodes.itemsize] = record.tobytes()
            data += patch
        header = np.frombuffer(data, format.HEADER, 1)
        header["tables_checksum"] = zlib.crc32(data[start:end])
        header["header_checksum"] = zlib.crc32(data[: format.HEADER.itemsize - 4])
        return data, number

    def use(number):
        with tetrapuzzles.open(folder / "case" / "a.tpz") as model:
            model.info()
            patch = model.read_patch(min(number, len(model.tables.nodes) - 1))
            assert (patch.triangles < len(patch.vertices)).all()
            tetrapuzzles.uniform_cut(model, 0).mesh()
            tetrapuzzles.verify(model)

    data, number = intact, 0
    while True:
        (folder / "case").mkdir(exist_ok=True)
        (folder / "case" / "a.tpz").write_bytes(data)
        yield lambda number=number: use(number)
        data, number = damaged()


def write_model(folder):
    """Build the model to damage. The tests call this first, in a process with compiled kernels."""
    import preprocess
    from tests.preprocess.readers import support

    positions, triangles = support.sphere(36)
    path = support.save(
        folder / "seed.ply", support.binary_ply(positions, triangles, abs(positions))
    )
    preprocess.build(path, folder / "seed.tpz")


def run(name, cases, count):
    """Run `count` cases, each under a time limit, and print how many were accepted and refused."""
    from tetrapuzzles import TetraPuzzlesError
    from tetrapuzzles.common.threads import limit_compile_workers

    outcomes = Counter()
    for number, case in zip(range(count), cases, strict=False):
        faulthandler.dump_traceback_later(
            SECONDS_PER_CASE if number > 40 else SECONDS_TO_COMPILE, exit=True
        )
        try:
            with limit_compile_workers(0):  # They would compile kernels that no case calls.
                case()
            outcomes["accepted"] += 1
        except TetraPuzzlesError:
            outcomes["refused"] += 1
    faulthandler.cancel_dump_traceback_later()
    print(f"{name}: {outcomes['accepted']} accepted, {outcomes['refused']} refused")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--cases", type=int, default=100_000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--also", type=Path, nargs="*", default=[], help="more meshes to damage")
    parser.add_argument("--cache", type=Path, help="for the kernels with bounds checks")
    arguments = parser.parse_args()
    folder, rng = arguments.folder, random.Random(arguments.seed)
    os.environ["NUMBA_BOUNDSCHECK"] = "1"
    os.environ["NUMBA_CACHE_DIR"] = str(arguments.cache or folder / "kernels")
    assert "numba" not in sys.modules
    with suppress(ImportError, ValueError):  # Not every system can cap memory.
        import resource

        resource.setrlimit(resource.RLIMIT_DATA, (MEMORY, MEMORY))
    faulthandler.enable()
    shutil.rmtree(folder / "seeds", ignore_errors=True)
    if not (folder / "seed.tpz").exists():
        write_model(folder)
    warnings.simplefilter("error", RuntimeWarning)
    run("meshes", fuzz_readers(folder, arguments.also, rng), arguments.cases)
    warnings.simplefilter("ignore", RuntimeWarning)  # Forged numbers may overflow, harmlessly.
    run("models", fuzz_models(folder, rng), arguments.cases // 4)


if __name__ == "__main__":
    main()
