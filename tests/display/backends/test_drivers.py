"""OpenGL drivers that behave unlike Mesa, or fail."""

import moderngl
import numpy as np
import pytest

from display import Renderer, fit, load_profile
from display.backends import factory
from display.backends.gl import backend, context
from tetrapuzzles import TetraPuzzlesError, uniform_cut

QUILT = load_profile("portrait").replace(size=(96, 64), tiles=(2, 1))


def render(model, name):
    """Return the back end that was in use at the end, and the second of two frames."""
    with Renderer(QUILT, backend=name, shading="unlit", samples=1) as renderer:
        frames = [renderer.render(uniform_cut(model, 2000), fit(model, QUILT)) for _ in range(2)]
        assert frames[0].any() and np.array_equal(*frames)
        return renderer.backend, frames[1]


def refuse_a_shader(monkeypatch):
    monkeypatch.setattr(
        backend, "make_program", lambda gl, *_: gl.program("#version 410\nnonsense")
    )
    return "GLSL Compiler failed"


def refuse_to_start(monkeypatch):
    monkeypatch.setattr(backend, "GeometryPool", lambda gl: gl.program("#version 410\nnonsense"))
    return "GLSL Compiler failed"


def refuse_a_draw_call(monkeypatch):
    """The driver draws nothing, and only sets its flag."""
    monkeypatch.setattr(backend, "draw_instances", lambda gl, *_: setattr(gl, "point_size", -1))
    return "GL_INVALID_VALUE"


def run_out_of_memory(monkeypatch):
    flags = []
    monkeypatch.setattr(backend, "draw_instances", lambda *_: flags.append("GL_OUT_OF_MEMORY"))
    error = property(lambda _: flags.pop() if flags else "GL_NO_ERROR")
    monkeypatch.setattr(moderngl.Context, "error", error)
    return "out of memory"


@pytest.mark.parametrize(
    "fail", [refuse_a_shader, refuse_to_start, refuse_a_draw_call, run_out_of_memory]
)
def test_auto_falls_back_on_cpu_and_gl_says_why_it_failed(shell, monkeypatch, caplog, fail):
    monkeypatch.setattr(factory, "gpu_context", context.headless_context)
    cause = fail(monkeypatch)
    (name, images), (_, expected) = render(shell, "auto"), render(shell, "cpu")
    assert name == "cpu" and np.array_equal(images, expected)
    assert caplog.text.count(cause) == 1
    with pytest.raises(TetraPuzzlesError, match=f"{cause}.*--backend cpu"):
        render(shell, "gl")


def test_auto_keeps_a_gpu_that_works(shell, monkeypatch):
    monkeypatch.setattr(factory, "gpu_context", context.headless_context)
    assert render(shell, "auto")[0] == "gl"


@pytest.mark.parametrize(("newest", "expected"), [(460, 430), (420, 410), (410, 410)])
def test_a_driver_that_gives_only_what_is_asked_for(monkeypatch, newest, expected):
    def create_context(version, **_):
        if version > newest:
            raise Exception("cannot create context")
        return version

    monkeypatch.setattr(moderngl, "create_context", create_context)
    assert context.headless_context() == expected
