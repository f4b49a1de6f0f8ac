import importlib
import os
import signal
import sys
from pathlib import Path

import pytest

import preprocess
import tetrapuzzles
from datasets.shell import write_shell
from tetrapuzzles.cli import main

# No test may reach the user's own Looking Glass Bridge or 3D mouse.
os.environ |= {"TETRAPUZZLES_BRIDGE": "off", "SPNAV_SOCKET": os.devnull}
# A shell makes its background jobs ignore Ctrl-C, and the programs that tests start would too.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def shared():
    """The folder of real scans, format files and checking tools, which are not ours to ship."""
    folder = os.environ.get("TETRAPUZZLES_TEST_DATA")
    if not folder:
        pytest.skip("TETRAPUZZLES_TEST_DATA does not name a folder of outside test data")
    return Path(folder)


@pytest.fixture(scope="session")
def tool(shared):
    """Imports one of the outside checking tools, such as `check_mesh`."""
    sys.path.append(str(shared / "tools"))
    return importlib.import_module


@pytest.fixture(scope="session")
def shell_ply(tmp_path_factory):
    """A closed, coloured model of 200,000 triangles."""
    return write_shell(tmp_path_factory.mktemp("shell") / "shell.ply", 2e5)


@pytest.fixture(scope="session")
def shell_tpz(shell_ply):
    return preprocess.build(shell_ply).output


@pytest.fixture
def shell(shell_tpz):
    with tetrapuzzles.open(shell_tpz) as model:
        yield model


@pytest.fixture
def run(capsys):
    """Runs `tetrapuzzles` with these arguments, checks its exit code, and gives what it printed."""

    def run(*arguments, code=0):
        capsys.readouterr()
        returned = main([str(argument) for argument in arguments])
        printed = capsys.readouterr()
        assert returned == code, printed.err
        return printed

    return run
