"""numba's compiler, with its options and the shortcuts that spare it needless work.

numba treats every function that a kernel calls, even `min` and `np.empty`, as a program of its own.
It wraps it for C, optimises it and generates machine code, and then links it into its caller, where
all that is done again. Here a callee gets no wrapper and no machine code, and only our inline
helpers are optimised on their own.

The shortcuts apply only while one of our kernels compiles, and only if this numba has the private
names that they need. This file's checksum is in every kernel's cache key.
"""

import importlib
import signal
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from types import CodeType, SimpleNamespace
from typing import Any

import llvmlite.binding as llvm
from numba.core import codegen, compiler

from .key import is_compiled

OTHER_NUMBA = ImportError, AttributeError, TypeError
"""What a changed private interface raises."""


def internal(name: str) -> Any:
    """Return one of numba's private modules."""
    return importlib.import_module(f"numba.core.{name}")


def _options(**undocumented: Any) -> dict[str, Any]:
    """Return the usual compiler options, with those of the undocumented ones that numba has."""
    options = {"error_model": "numpy"}
    with suppress(*OTHER_NUMBA):
        known = internal("cpu").CPUTargetOptions
        options |= {name: value for name, value in undocumented.items() if hasattr(known, name)}
    return options


KERNEL_OPTIONS = _options(no_cfunc_wrapper=True) | {"nogil": True}
ALLOCATING_OPTIONS = _options()
# Without its runtime (NRT) numba counts no references, which is most of the cost of a call.
INLINE_OPTIONS = _options(_nrt=False, forceinline=True)

_helpers: dict[tuple[Any, ...], Any] = {}  # Compiled, by function and argument types.


class _Library(codegen.JITCodeLibrary):
    """The LLVM code of one function."""

    def _optimize_functions(self, module: Any) -> None:
        """Simplify the functions that a module defines. numba includes those that it declares."""
        try:
            module.data_layout = self._codegen._data_layout
            for function in module.functions:
                if not function.is_declaration:
                    passes, builder = self._codegen._function_pass_manager()
                    passes.run(function, builder)
        except OTHER_NUMBA:
            super()._optimize_functions(module)


class _CalleeLibrary(_Library):
    """The code of a function that is only ever linked into others, and so gets no machine code."""

    codegen = SimpleNamespace(set_env=lambda name, environment: None)

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0


class _UnoptimisedLibrary(_CalleeLibrary):
    """The code of a callee that is optimised only as part of its callers.

    Inline helpers are not among these: their loops come out a twentieth longer that way.
    """

    def _optimize_final_module(self) -> None:
        pass


class _KernelLibrary(_Library):
    """The code of a kernel, which is only ever called from Python."""

    def _finalize_specific(self) -> None:
        with _deferring_ctrl_c():
            super()._finalize_specific()

    def _get_module_for_linking(self) -> Any:
        """Return a stub that has the entry point's name. It is all that loading needs of the IR."""
        names = (function.name for function in self.get_defined_functions())
        entries = [name for name in names if name.startswith("_ZN7cpython")]
        if not entries:
            return super()._get_module_for_linking()
        stubs = (f'define void @"{name}"() {{ ret void }}' for name in entries)
        return llvm.parse_assembly("\n".join(stubs))


@contextmanager
def shortcuts() -> Iterator[None]:
    """Apply the shortcuts to what is compiled meanwhile. The caller holds numba's compiler lock."""
    with ExitStack() as stack:
        if hasattr(codegen.JITCodeLibrary, "_finalized"):
            with suppress(*OTHER_NUMBA):
                stack.enter_context(_replacing(compiler.Compiler, "compile_extra", _compile))
        with suppress(*OTHER_NUMBA):  # numba times every call to LLVM, which costs more than most.
            stack.enter_context(_replacing(llvm.ffi.lib._lock, "_cblist", []))
        yield


def _compile(pipeline: Any, function: Any) -> Any:
    """Compile a kernel or a callee, in place of numba's `Compiler.compile_extra`."""
    state, compile_as_usual = pipeline.state, compiler.CompilerBase.compile_extra
    if state.flags.no_cpython_wrapper:
        return _compile_callee(pipeline, function)
    if not is_compiled(function):
        return compile_as_usual(pipeline, function)
    state.library = _KernelLibrary(state.targetctx.codegen(), function.__qualname__)
    state.library.enable_object_caching()
    result = compile_as_usual(pipeline, function)
    for environment in result._find_referenced_environments():  # As when it is loaded.
        result.codegen.set_env(environment.env_name, environment)
    return result


def _compile_callee(pipeline: Any, function: Any) -> Any:
    state, key = pipeline.state, (function, pipeline.state.args)
    if key in _helpers:  # numba would compile it again for each kind of caller.
        return _helpers[key]
    state.flags.no_cfunc_wrapper = True
    is_inline = is_compiled(function) and not state.flags.nrt
    library = _CalleeLibrary if is_inline else _UnoptimisedLibrary
    state.library = library(state.targetctx.codegen(), function.__qualname__)
    if is_inline:
        _skip_idle_passes(pipeline, function)
    result = compiler.CompilerBase.compile_extra(pipeline, function)
    if is_compiled(function):
        _helpers[key] = result._replace(metadata=None)  # Or numba refuses to time it again.
    return result


def _skip_idle_passes(pipeline: Any, function: Any) -> None:
    """Leave out the passes that would find no array expression or closure in an inline helper."""
    idle = {"NopythonRewrites"}
    if not any(isinstance(constant, CodeType) for constant in function.__code__.co_consts):
        idle.add("InlineClosureLikes")
    managers = pipeline.define_pipelines()
    for manager in managers:
        manager.passes = [step for step in manager.passes if step[0].__name__ not in idle]
    pipeline.define_pipelines = lambda: managers


@contextmanager
def _replacing(owner: Any, name: str, value: Any) -> Iterator[None]:
    original = getattr(owner, name)
    setattr(owner, name, value)
    try:
        yield
    finally:
        setattr(owner, name, original)


@contextmanager
def _deferring_ctrl_c() -> Iterator[None]:
    """Hold back Ctrl-C until the block ends.

    LLVM hands over the machine code in a callback, where an exception would be lost, and the code
    with it.
    """
    handler = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(handler):
        yield
        return
    received: list[Any] = []
    signal.signal(signal.SIGINT, lambda *arguments: received.append(arguments))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
    if received:
        handler(*received[0])
