"""Runs the common jobs on small models, and writes the manifest of the kernels that they call.

test_manifest.py runs this as a script, in an empty folder and with an X server.
"""

import json
import sys
from pathlib import Path

from datasets.shell import write_shell
from datasets.vase import write_vase
from tetrapuzzles.cli import main
from tetrapuzzles.common.kernels.dispatcher import Kernel
from tetrapuzzles.common.kernels.key import bytecode_size
from tetrapuzzles.common.kernels.signatures import decode, encode

CPU, GL = "display.backends.cpu.backend", "display.backends.gl.backend"
QUILT, RENDER, VIEW = "display.commands.quilt", "display.commands.render", "viewer.launch"
SMALL_QUILT, BRIEFLY = "--size 400 300", "--window 320 240 --exit-after 0"
CPU_QUILT = f"quilt shell.tpz --backend cpu {SMALL_QUILT}"  # With many patches it calls more.

# Each job's commands, and the modules that suggest it. Of two that fit equally, the first wins.
JOBS = {
    "preprocess": ("preprocess shell.ply", []),
    "preprocess-obj": ("preprocess plain.obj", []),
    "preprocess-textured": ("preprocess vase.obj", []),
    "quilt": (f"{CPU_QUILT}; {CPU_QUILT} --tolerance 0", [QUILT, CPU]),
    "quilt-textured": (f"quilt vase.tpz --backend cpu {SMALL_QUILT}", [QUILT, CPU]),
    "quilt-gl": (f"quilt shell.tpz --backend gl {SMALL_QUILT}", [QUILT, GL]),
    "projectors": ("projectors shell.tpz --backend cpu", ["display.commands.projectors", CPU]),
    "render": ("render shell.tpz --backend cpu --display mono", [RENDER, CPU]),
    "render-textured": ("render vase.tpz --backend cpu --display mono", [RENDER, CPU]),
    "view-gl": (f"view shell.tpz --backend gl --display mono {BRIEFLY}", [VIEW, GL]),
    "view": (f"view shell.tpz --backend cpu {BRIEFLY}", [VIEW, CPU]),
    "view-textured": (f"view vase.tpz --backend cpu {BRIEFLY}", [VIEW, CPU]),
    "extract-glb": ("extract vase.tpz -o vase.glb --triangles 4000", ["display.commands.extract"]),
}


def record_calls():
    """Make kernels note each call, as (kernel, signature), in the dictionary that is returned."""
    calls, compile = {}, Kernel.compile

    def note(kernel, signature):
        calls[kernel, signature] = None
        entry_point = compile(kernel, signature)
        kernel._clear()  # numba forgets the entry point, and so asks again at the next call.
        return entry_point

    Kernel.compile, Kernel.load_cached = note, lambda kernel: None
    return calls


def record_manifest():
    write_shell(Path("shell.ply"), 1e5)
    lines = write_vase(Path("vase.obj"), 20_000, 512).read_text().splitlines(keepends=True)
    Path("plain.obj").write_text("".join(line for line in lines if "mtl" not in line))
    calls, keys, kernels, jobs = record_calls(), {}, {}, {}
    for name, (commands, modules) in JOBS.items():
        calls.clear()
        for command in commands.split(";"):
            assert main(command.split()) == 0, command
        for kernel, signature in (call for call in calls if call not in keys):
            arguments = list(map(encode, signature))
            assert tuple(map(decode, arguments)) == signature, kernel.name
            earlier = sum(other is kernel for other, _ in keys)
            key = keys[kernel, signature] = kernel.name + f"#{earlier + 1}" * (earlier > 0)
            kernels[key] = [bytecode_size(kernel.py_func), arguments]
        jobs[name] = {"modules": modules, "kernels": [keys[call] for call in calls]}
    return {"jobs": jobs, "kernels": dict(sorted(kernels.items()))}


def format_manifest(manifest):
    """Return JSON text with one line for each job and for each kernel."""

    def section(items):
        return ",\n".join(f" {json.dumps(key)}: {json.dumps(item)}" for key, item in items.items())

    parts = (f'"{name}": {{\n{section(items)}\n}}' for name, items in manifest.items())
    return "{" + ",\n".join(parts) + "}\n"


if __name__ == "__main__":
    Path(sys.argv[1]).write_text(format_manifest(record_manifest()))
