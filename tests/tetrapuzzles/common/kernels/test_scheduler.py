"""First runs of a toy program, with a copy of the package whose manifest lists the toy's
kernels."""

import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

import tetrapuzzles
from tests.viewer.desktop import wait_for

TOY = """
import os, time
import numpy as np
from numba.core import event
from tetrapuzzles.common.kernels import kernel

@kernel
def small(n):
    return np.zeros(n).size + 1

@kernel
def large(n):
    return small(n) * 10

class Log(event.Listener):  # Notes who compiles what, and pauses while a file tells it to.
    def on_start(self, started):
        if (compiling := started.data["dispatcher"]) in (small, large):
            with open("log", "a") as log:
                print(compiling.__name__, os.getpid(), file=log)
            while os.path.exists(f"hold-{compiling.__name__}"):
                time.sleep(0.01)
    def on_end(self, ended):
        pass
event.register("numba:compile", Log())
"""
SCRIPT = """
import logging, sys
from tetrapuzzles.common import threads
import toy
threads.usable_cores = lambda: 2
logging.basicConfig(level="INFO", format="%(message)s")
print("Started.")
with threads.limit_compile_workers(int(sys.argv[1])):
    try:
        print(toy.small(2), toy.large(3))
    except KeyboardInterrupt:
        print("Stopped.")
print(any(name.endswith(("scheduler", "filelock", "arrayobj")) for name in sys.modules))
"""
KERNELS = {
    "toy:small": [5000, ["int64"]],
    "toy:large": [9000, ["int64"]],
    "toy:renamed": [9999, ["int64"]],
    "removed:kernel": [9999, ["int64"]],
}
COLD, WARM = "Started.\n3 40\nTrue\n", "Started.\n3 40\nFalse\n"


class Toy:
    def __init__(self, folder):
        self.folder, self.programs = folder, []
        package = shutil.copytree(
            Path(tetrapuzzles.__file__).parent,
            folder / "tetrapuzzles",
            ignore=shutil.ignore_patterns("*.nb?", "*.lock"),
        )
        manifest = {"jobs": {"toy": {"modules": [], "kernels": [*KERNELS]}}, "kernels": KERNELS}
        (package / "common/kernels/manifest.json").write_text(json.dumps(manifest))
        for name, text in {"toy.py": TOY, "script.py": SCRIPT, "log": ""}.items():
            (folder / name).write_text(text)

    def start(self, *arguments):
        settings = {"NUMBA_CACHE_DIR": "", "XDG_CACHE_HOME": str(self.folder / "user")}
        self.programs.append(
            subprocess.Popen(
                [sys.executable, *(arguments or ["script.py", "1"])],
                cwd=self.folder,
                env=os.environ | settings,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                text=True,
                process_group=0,
            )
        )
        return self.programs[-1]

    def hold(self, kernel):
        (path := self.folder / f"hold-{kernel}").touch()
        return path

    def compilers(self, kernel):
        """Return the processes that have started to compile a kernel."""
        lines = map(str.split, (self.folder / "log").read_text().splitlines())
        return [int(process) for name, process in lines if name == kernel]

    def wait_for_compiler(self, kernel):
        wait_for(lambda: bool(self.compilers(kernel)) or self.programs[-1].poll() is not None)
        assert self.compilers(kernel), self.programs[-1].communicate()
        return self.compilers(kernel)[0]


@pytest.fixture
def toy(tmp_path):
    toy = Toy(tmp_path)
    yield toy
    for program in toy.programs:
        if program.poll() is None:
            os.killpg(program.pid, signal.SIGKILL)
            program.communicate()


def test_a_script_without_a_main_guard_compiles_two_kernels_at_once_in_a_read_only_folder(toy):
    (toy.folder / "__pycache__").touch()  # Even root cannot make that folder now.
    holds, program = [toy.hold("small"), toy.hold("large")], toy.start()
    assert toy.wait_for_compiler("small") == program.pid
    worker = toy.wait_for_compiler("large")
    assert psutil.Process(worker).ppid() == program.pid
    holds[0].unlink()
    assert program.stderr.readline().startswith("Compiling kernels for this computer.")
    assert "Compiling kernels: 1 of 2 done\n" in iter(program.stderr.readline, "")
    holds[1].unlink()
    assert program.communicate()[0] == COLD
    assert not psutil.pid_exists(worker)
    assert toy.start().communicate() == (WARM, "")
    assert (toy.compilers("small"), toy.compilers("large")) == ([program.pid], [worker])
    assert len(list(toy.folder.glob("user/**/*.nbc"))) == 2


def test_programs_that_start_together_compile_each_kernel_once_and_share_one_worker(toy):
    holds = [toy.hold("small"), toy.hold("large")]
    programs = [toy.start() for _ in range(3)]
    for program in programs:
        assert program.stderr.readline().startswith("Compiling kernels for this computer.")
    toy.wait_for_compiler("large")
    assert sum(len(psutil.Process(program.pid).children()) for program in programs) <= 1
    for hold in holds:
        hold.unlink()
    assert [program.communicate()[0] for program in programs] == [COLD] * 3
    assert len(toy.compilers("small")) == len(toy.compilers("large")) == 1


def test_a_program_compiles_what_a_killed_worker_left(toy):
    holds, program = [toy.hold("small"), toy.hold("large")], toy.start()
    worker = toy.wait_for_compiler("large")
    os.kill(worker, signal.SIGKILL)
    for hold in holds:
        hold.unlink()
    assert program.communicate()[0] == COLD
    assert toy.compilers("large") == [worker, program.pid]


def test_ctrl_c_leaves_no_worker_and_a_run_that_may_start_none_finishes_alone(toy):
    holds, program = [toy.hold("small"), toy.hold("large")], toy.start()
    worker = toy.wait_for_compiler("large")
    program.send_signal(signal.SIGINT)  # The worker does not get it, as on Windows.
    printed, complaints = program.communicate()
    assert "Stopped." in printed and "Traceback" not in complaints
    assert not psutil.pid_exists(worker)

    holds[0].unlink()
    program = toy.start("script.py", "0")
    wait_for(lambda: program.pid in toy.compilers("large"))
    assert psutil.Process(program.pid).children() == []
    holds[1].unlink()
    assert program.communicate()[0] == COLD


def test_all_kernels_can_be_compiled_in_advance(toy):
    program = toy.start("-m", "tetrapuzzles.common.kernels")
    assert program.communicate() and program.returncode == 0
    assert toy.start().communicate() == (WARM, "")
