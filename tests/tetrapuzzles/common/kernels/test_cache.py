import subprocess
import sys

import numba
import pytest

from tetrapuzzles.codec import _read_patches
from tetrapuzzles.common.kernels import kernel, key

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


@pytest.mark.parametrize(("suffix", "kept"), [("nbi", 0), ("nbc", 100)])
def test_a_truncated_cache_file_is_replaced(tmp_path, monkeypatch, suffix, kept):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))

    def call_afresh():
        answer = kernel(lambda: 42)
        return answer(), len(answer.stats.cache_hits)

    assert call_afresh() == (42, 0)
    (file,) = tmp_path.glob(f"*/*.{suffix}")
    file.write_bytes(file.read_bytes()[:kept])
    assert [call_afresh(), call_afresh()] == [(42, 0), (42, 1)]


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


CONSTANTS = """
from typing import NamedTuple
import numpy as np
DIRECT, IN_HELPER, DOTTED, UNUSED = {direct}, {in_helper}, {dotted}, {unused}
TABLE = np.array([{table}])
def derive():
    return {derived}
Pair = NamedTuple("Pair", [(name, int) for name in {fields!r}])
"""
USERS = """
import constants
from constants import DIRECT, IN_HELPER, TABLE, Pair
from tetrapuzzles.common.kernels import inline, kernel
@inline
def helper():
    return IN_HELPER
@kernel
def direct(pair):
    return DIRECT
@kernel
def indirect(pair):
    return helper()
@kernel
def dotted(pair):
    return constants.DOTTED
@kernel
def table(pair):
    return TABLE[0]
@kernel
def derived(pair):
    return DERIVED
@kernel
def field(pair: Pair):
    return pair.a
@kernel
def unaffected(pair):
    return 0
DERIVED = constants.derive()
kernels = direct, indirect, dotted, table, derived, field, unaffected
print(*(one(Pair(1, 22)) for one in kernels), sum(len(one.stats.cache_hits) for one in kernels))
"""


def test_a_kernel_is_compiled_again_when_a_constant_that_it_uses_changes(tmp_path):
    (tmp_path / "users.py").write_text(USERS)
    before = dict.fromkeys(["direct", "in_helper", "dotted", "table", "derived"], 1)
    before |= {"unused": 1, "fields": "ab"}
    after = dict.fromkeys(before, 22) | {"fields": "ba"}
    printed = []
    for values in (before, before | {"unused": 333}, after):
        (tmp_path / "constants.py").write_text(CONSTANTS.format(**values))
        printed.append(subprocess.check_output([sys.executable, tmp_path / "users.py"], text=True))
    assert printed == ["1 1 1 1 1 1 0 0\n", "1 1 1 1 1 1 0 7\n", "22 22 22 22 22 22 0 1\n"]


RENAME = """
import importlib.machinery, re
class Renaming(importlib.machinery.SourceFileLoader):
    def get_code(self, name):
        source = self.get_data(self.path).decode()
        return compile(re.sub(r"\\b{0}\\b", r"\\g<0>_renamed", source), self.path, "exec")
class Finder:
    def find_spec(name, path, target=None):
        if name in {1}:
            spec = importlib.machinery.PathFinder.find_spec(name, path)
            spec.loader = Renaming(name, spec.origin)
            return spec
import sys
sys.meta_path.insert(0, Finder)
import asking, tetrapuzzles.common.kernels
tetrapuzzles.common.kernels.preload("asking")
"""


@pytest.mark.parametrize(
    ("name", "modules", "is_cached"),
    [
        ("(?:_load_overload|_index_key)", ["core.caching"], True),
        ("_cache", ["core.dispatcher"], False),
        (
            "FunctionCache",
            [
                "core.caching",
                "core.dispatcher",
                "core.ccallback",
                "np.ufunc.ufuncbuilder",
                "np.ufunc.dufunc",
                "np.ufunc.wrappers",
            ],
            False,
        ),
    ],
    ids=["shortcuts", "attribute", "class"],
)
def test_kernels_run_with_a_numba_whose_private_names_differ(tmp_path, name, modules, is_cached):
    """The names are changed in numba's source as it is imported."""
    (tmp_path / "helper.py").write_text(HELPER.format(7))
    (tmp_path / "asking.py").write_text(KERNEL)
    script = RENAME.format(name, [f"numba.{module}" for module in modules])
    for _ in range(2):
        result = subprocess.run(
            [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True
        )
        assert (result.returncode, result.stdout) == (0, "7\n"), result.stderr
    assert ("Compiling" not in result.stderr) == is_cached
    assert ("cannot be cached" not in result.stderr) == is_cached


def test_the_key_follows_the_source_of_an_intrinsic(monkeypatch):
    before, checksum = key.kernel_key(_read_patches.py_func, 0), key.source_checksum
    monkeypatch.setattr(
        key, "source_checksum", lambda path: checksum(path) + path.endswith("addresses.py")
    )
    assert key.kernel_key(_read_patches.py_func, 0) != before
