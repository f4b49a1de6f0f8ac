"""What shadows and ambient occlusion add to the whole `quilt` command."""

import functools
import tempfile
from pathlib import Path

from .common import preprocessed, print_table, synthetic
from .processes import measure_command, measure_interleaved

# Only `unlit` skips the occlusion maps, which also tell a lit surface's outside from its inside.
LOOKS = {
    "unlit": ("--shading", "unlit"),
    "without shadows": ("--no-shadows",),
    "default": (),
}


def quilt_times(millions: float) -> list[object]:
    """Return a table row: the command's median seconds in each look, and what the default adds."""
    with tempfile.TemporaryDirectory() as folder:
        command = "quilt", preprocessed(millions), "-o", Path(folder) / "quilt.png"
        jobs = {
            name: functools.partial(measure_command, *command, *options)
            for name, options in LOOKS.items()
        }
        measure_interleaved(jobs, 1)  # Compiles the kernels, and fills the disk's cache.
        seconds = {name: cost.seconds for name, cost in measure_interleaved(jobs, 7).items()}
    added = seconds["default"] / seconds["unlit"] - 1
    return [synthetic(millions).stem, *(f"{one:.2f}" for one in seconds.values()), f"{added:.0%}"]


def main() -> None:
    head = "model", *(f"{name}, s" for name in LOOKS), "added by all lighting"
    print_table("The whole `quilt` command, for a Portrait", head, map(quilt_times, (6, 56)))


if __name__ == "__main__":
    main()
