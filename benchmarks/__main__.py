"""Run the benchmarks and print their tables: python -m benchmarks [NAME ...] [--largest 373]"""

import argparse
import importlib

NAMES = (
    "comparisons",
    "release",
    "frames",
    "quality",
    "preprocessing",
    "rendering",
    "textures",
    "lighting",
    "readers",
    "viewer",
    "kiosk",
    "cluster",
    "web",
)

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(NAMES)}")
    parser.add_argument(
        "--largest", type=float, default=56, help="the largest model, in millions of triangles"
    )
    arguments = parser.parse_args()
    for name in arguments.names or NAMES:
        options = [arguments.largest] if name == "preprocessing" else []
        importlib.import_module(f"benchmarks.{name}").main(*options)
