"""Programs that the tests run under mpiexec: `jobs.py NAME ARGUMENT...`."""

import json
import os
import sys
import threading
import time
from functools import partial

import numpy as np
import psutil

import display
import tetrapuzzles
from display.cluster import communicator
from display.cluster import file_sink as files
from display.cluster.front_end import run_on_cluster
from display.options import RenderOptions
from tetrapuzzles.cli import main


def zoom(path, profile):
    """Zoom in and out twice. Print each frame's cut, patches sent, and whether its images match."""
    wall, frames = display.load_profile(profile), []
    files.RENDERER_CACHE = 0  # So the renderers ask again for all that leaves the cut.

    def run_front_end(front_end):
        with tetrapuzzles.open(path) as model, display.Renderer(wall, backend="cpu") as renderer:
            for step in np.repeat(np.arange(24), 2).tolist():
                scale = 0.4 * 30 ** (1 - abs(step % 12 / 6 - 1))
                pose = display.fit(model, wall, zoom=scale, rotate=(15 * step, 0, 0))
                cut, sent = display.select(model, wall, pose), front_end.patches_sent
                renderer.light = display.Light(azimuth=5.0 * step)
                front_end.show(cut, pose, renderer.light)
                same = np.array_equal(front_end.images(), renderer.render(cut, pose, alpha=True))
                frames.append([cut.nodes.tolist(), front_end.patches_sent - sent, same])
        print(json.dumps(frames))

    run_on_cluster(
        wall,
        "smooth",
        partial(files.open_file_sink, wall, RenderOptions(backend="cpu"), None),
        run_front_end,
    )


def wait(profile):
    """Leave the front end idle, and print the fraction of a core that each other rank used."""
    wall = display.load_profile(profile)

    def run_front_end(front_end):
        others = [one for one in psutil.Process().parent().children() if one.pid != os.getpid()]
        started, before = time.monotonic(), [sum(one.cpu_times()[:2]) for one in others]
        while time.monotonic() - started < 1.3 * wall.cluster.timeout:
            time.sleep(0.25)
            front_end.idle()
        used = np.subtract([sum(one.cpu_times()[:2]) for one in others], before)
        print(json.dumps((used / (time.monotonic() - started)).tolist()))

    run_on_cluster(
        wall,
        "smooth",
        partial(files.open_file_sink, wall, RenderOptions(backend="cpu"), None),
        run_front_end,
    )


def gather(limit, *sizes):
    """Gather random bytes in chunks of `limit`. Print if they match, and each collective's size."""
    sizes, collectives = list(map(int, sizes)), []
    parts = [np.random.default_rng(k).integers(0, 256, size, "u1") for k, size in enumerate(sizes)]
    communicator._MAX_BYTES = int(limit)
    with communicator.join_job(60) as job:
        complete = job._complete

        def record(begin, send, receive, **options):
            collectives.append(receive and sum(receive[1]))
            complete(begin, send, receive, **options)

        job._complete = record
        gathered = job.gather(parts[job.rank], sizes)
        if not job.rank:
            print(json.dumps([np.array_equal(gathered, np.concatenate(parts)), collectives]))


def threads(level, *failing_ranks):
    """Start MPI at this thread level. Print which ranks have a watchdog thread, or fail."""
    os.environ["MPI4PY_RC_THREAD_LEVEL"] = level
    with communicator.join_job(60) as job:
        if str(job.rank) in failing_ranks:
            raise MemoryError
        watched = job.all_gather(np.array("watchdog" in [t.name for t in threading.enumerate()]))
        if not job.rank:
            print(json.dumps(watched.tolist()))


def faulty(fault, *arguments):
    """Run the program in a rank that goes wrong as it reads or draws its first patch."""

    def go_wrong(*_):
        if fault == "blocks":
            threading.Event().wait()
        elif fault == "freezes":
            psutil.Process().suspend()
        elif fault == "dies":
            psutil.Process().kill()
        raise MemoryError

    files.FileSink.draw = tetrapuzzles.Model.read_compressed = go_wrong
    sys.exit(main(arguments))


if __name__ == "__main__":
    {job.__name__: job for job in (zoom, wait, gather, threads, faulty)}[sys.argv[1]](*sys.argv[2:])
