import subprocess
import sys

HELPER = """
from tetrapuzzles.common.kernels import inline
@inline
def answer():
    return {}
"""
KERNEL = """
import logging
from helper import answer
from tetrapuzzles.common.kernels import kernel
logging.basicConfig(level="INFO")
@kernel
def ask():
    return answer()
print(ask())
"""


def test_the_cache_is_used_until_an_imported_helper_changes(tmp_path):
    (tmp_path / "asking.py").write_text(KERNEL)
    outcomes = []
    for number in (1, 1, 22):
        (tmp_path / "helper.py").write_text(HELPER.format(number))
        result = subprocess.run(
            [sys.executable, tmp_path / "asking.py"], capture_output=True, text=True
        )
        outcomes.append((result.stdout.strip(), "Compiling" in result.stderr))
    assert outcomes == [("1", True), ("1", False), ("22", True)]


def test_preloading_takes_what_is_cached_and_compiles_nothing(tmp_path):
    (tmp_path / "helper.py").write_text(HELPER.format(1))
    (tmp_path / "asking.py").write_text(KERNEL.replace("print(ask())", ""))
    script = """
import asking, tetrapuzzles.common.kernels
tetrapuzzles.common.kernels.preload("asking")
print(len(asking.ask.signatures), asking.ask())
"""
    command = [sys.executable, "-c", script]
    printed = [subprocess.check_output(command, cwd=tmp_path, text=True) for _ in range(2)]
    assert printed == ["0 1\n", "1 1\n"]
