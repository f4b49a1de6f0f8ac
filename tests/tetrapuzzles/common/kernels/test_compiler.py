import os
import signal

import numba
import numpy as np
import pytest
from numba.core import codegen, event

from tetrapuzzles.common.kernels import allocating, inline, kernel


def uncached(function):
    """Return a kernel that has no disk cache, so that every run of the test compiles it."""
    compiled = kernel(function)
    compiled.cache._disk = None
    return compiled


@pytest.fixture
def machine_code(monkeypatch):
    """The names of the functions for which machine code is generated."""
    uncached(lambda: 0)()  # The first compilation also makes numba's runtime.
    names, generate = [], codegen.JITCodeLibrary._finalize_specific

    def note(library):
        names.append(library.name.rpartition(".")[2])
        generate(library)

    monkeypatch.setattr(codegen.JITCodeLibrary, "_finalize_specific", note)
    return names


def test_helpers_are_typed_once_and_only_the_kernel_gets_machine_code(machine_code):
    @inline
    def square(x):
        return max(x * x, 2)

    @inline
    def cube(x):
        return square(x) * x

    @allocating
    def squares(n):
        return np.full(n, square(n))

    @uncached
    def inner(n):
        return squares(n)[0]

    @uncached
    def outer(n):
        return inner(n) + cube(n) + square(n)

    with event.install_recorder("numba:run_pass") as passes:
        assert outer(3) == 9 + 27 + 9
    started = [one.data["name"] for _, one in passes.buffer if one.is_start]
    assert sum("type_inference" in name and name.endswith(".square]") for name in started) == 1
    assert machine_code == ["outer"]


def test_other_numba_code_can_share_callees_with_kernels_and_call_them():
    ours = uncached(lambda n: np.ones((n, 2), np.int16))
    assert ours(2).sum() == 4
    theirs = numba.njit(nogil=True, error_model="numpy")
    assert theirs(lambda n: np.ones((n, 2), np.int16) + ours(n))(3).tolist() == [[2, 2]] * 3


def test_a_helper_can_print_and_raise(capsys):
    @allocating
    def check(values):
        print(values)
        if values[0]:
            raise ValueError("not zero", values[0])

    with pytest.raises(ValueError, match=r"not zero.*7"):
        uncached(lambda values: check(values))(np.array([7]))
    assert capsys.readouterr().out == "[7]\n"


def test_ctrl_c_is_not_lost_in_llvms_callback(monkeypatch):
    uncached(lambda: 0)()
    engine = numba.core.registry.cpu_target.target_context.codegen()._engine._ee
    hand_over = engine._object_cache_notify

    def interrupted(*arguments):
        os.kill(os.getpid(), signal.SIGINT)
        hand_over(*arguments)

    answer = uncached(lambda: 42)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(engine, "_object_cache_notify", interrupted)
        answer()
    assert answer() == 42
