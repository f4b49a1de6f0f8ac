"""Checks with pip's own resolver that TetraPuzzles installs without a compiler on each platform.

Run `python -m benchmarks.wheels [--python 3.11 3.13] [--extra all] [--platform NAME ...]`. It needs
the package index, and exits with 1 if any platform fails.

Two habits of pip would make a plain `pip download --only-binary :all: --platform ...` misleading.
It evaluates markers for the computer that it runs on, so ours are evaluated here first. And it
falls back on an older version that has a wheel, where a user's `pip install` takes the newest
version and tries to compile it, so such newer versions are looked for too.
"""

import argparse
import functools
import json
import re
import subprocess
import sys
import tempfile
import tomllib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet
from packaging.utils import canonicalize_name
from packaging.version import InvalidVersion, Version


class Platform(NamedTuple):
    """The values of a platform's markers, and the tags of the wheels that it accepts."""

    sys_platform: str
    platform_machine: str
    platform_version: str
    tags: tuple[str, ...]
    newest_python: str = "3.14"

    def environment(self, python: str) -> dict[str, str]:
        """Return the variables with which to evaluate markers, for a Python such as "3.11"."""
        system = {"win32": "Windows", "darwin": "Darwin", "linux": "Linux"}[self.sys_platform]
        return dict(zip(self._fields, self[:3], strict=False)) | {
            "platform_system": system,
            "os_name": "nt" if system == "Windows" else "posix",
            "python_version": python,
            "python_full_version": f"{python}.0",
            "extra": "",
        }


def _mac(version: int, machine: str) -> Platform:
    kernel, tag = f"Darwin Kernel Version {version + 9}.6.0", f"macosx_{version}_0_{machine}"
    newest = "3.13" if machine == "x86_64" else "3.14"  # numba no longer builds for Intel Macs.
    return Platform("darwin", machine, kernel, (tag,), newest)


def _linux(machine: str) -> Platform:
    """Return a Linux with glibc 2.35, as Ubuntu 22.04 has. pip does not infer the older tags."""
    names = [*(f"manylinux_2_{minor}" for minor in range(35, 4, -1)), "manylinux2014"]
    return Platform("linux", machine, "#1 SMP", tuple(f"{name}_{machine}" for name in names))


PLATFORMS = {
    "windows": Platform("win32", "AMD64", "10.0.22631", ("win_amd64",)),
    "macos-arm": _mac(14, "arm64"),
    "macos-intel": _mac(14, "x86_64"),
    "macos-12-arm": _mac(12, "arm64"),
    "macos-12-intel": _mac(12, "x86_64"),
    "linux-x86": _linux("x86_64"),
    "linux-arm": _linux("aarch64"),
}
PROJECT = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))[
    "project"
]


def requirements_on(environment: dict[str, str], extra: str | None) -> list[Requirement]:
    """Return the project's requirements whose markers hold, with those of an extra."""

    def expand(lines: list[str]) -> Iterator[Requirement]:
        for one in map(Requirement, lines):
            if one.name == PROJECT["name"]:
                for name in sorted(one.extras):
                    yield from expand(PROJECT["optional-dependencies"][name])
            elif one.marker is None or one.marker.evaluate(environment):
                one.marker = None
                yield one

    own = [f"{PROJECT['name']}[{extra}]"] if extra else []
    return list(expand(PROJECT["dependencies"] + own))


def faults_on(platform: Platform, python: str, extra: str | None) -> list[str]:
    """Return a sentence for each reason why the install would fail or need a compiler."""
    environment = platform.environment(python)
    requirements = requirements_on(environment, extra)
    target = "--python-version", python, *(f"--platform={tag}" for tag in platform.tags)
    with tempfile.TemporaryDirectory() as folder:
        options = "--dry-run", "--quiet", "--report=-", "--only-binary=:all:", "--target", folder
        resolved = _pip("install", *options, *target, *map(str, requirements))
    if resolved.returncode:
        return [line for line in resolved.stderr.splitlines() if line.startswith("ERROR")][-2:]
    packages = json.loads(resolved.stdout)["install"]
    for package in packages:
        needs = map(Requirement, package["metadata"].get("requires_dist", []))
        requirements += [one for one in needs if not one.marker or one.marker.evaluate(environment)]
    return [fault for one in packages if (fault := _newer_source(one, requirements, target))]


def _newer_source(package: Any, requirements: list[Requirement], target: tuple[str, ...]) -> str:
    """Return a sentence if pip would prefer a version of a compiled package that has no wheel."""
    if package["download_info"]["url"].endswith("-none-any.whl"):
        return ""
    name, chosen = canonicalize_name(package["metadata"]["name"]), package["metadata"]["version"]
    allowed = SpecifierSet(f">{chosen}")
    for one in requirements:
        if canonicalize_name(one.name) == name:
            allowed &= one.specifier
    # The first question is the same for all platforms, and nearly always settles the matter.
    for options in ((), target):
        if not (newer := list(allowed.filter(_versions(name, options)))):
            return ""
    if not _pip_finds_only_source(name, max(newer), target):
        return ""
    return f"pip would compile {name} {max(newer)}. The last version with a wheel is {chosen}."


@functools.cache
def _versions(name: str, target: tuple[str, ...]) -> list[Version]:
    """Return the versions that pip could install on a target, from wheels or from source.

    Without a target, they are those for any version of Python.
    """
    listing = _pip("index", "versions", name, *(target or ["--ignore-requires-python"])).stdout
    found = re.search(r"Available versions: (.*)", listing)
    versions = []
    for text in found[1].split(", ") if found else ():
        with suppress(InvalidVersion):  # An old pip lists some file names as versions.
            versions.append(Version(text))
    return versions


def _pip_finds_only_source(name: str, version: Version, target: tuple[str, ...]) -> bool:
    """Return whether a version lacks a wheel. Otherwise a conflict made the resolver pass it by."""
    return version not in _versions(name, (*target, "--only-binary=:all:"))


def _pip(*arguments: str) -> subprocess.CompletedProcess[str]:
    command = [sys.executable, "-m", "pip", *arguments]
    return subprocess.run(command, capture_output=True, encoding="utf-8")


def main() -> int:
    parser = argparse.ArgumentParser(description="Check that no platform needs a compiler.")
    parser.add_argument("--python", nargs="+", default=["3.11", "3.12", "3.13", "3.14"])
    parser.add_argument("--platform", nargs="+", choices=PLATFORMS, default=list(PLATFORMS))
    parser.add_argument("--extra", choices=PROJECT["optional-dependencies"])
    options, has_failed = parser.parse_args(), False
    for python in options.python:
        for name in options.platform:
            if Version(python) > Version(PLATFORMS[name].newest_python):
                continue
            faults = faults_on(PLATFORMS[name], python, options.extra)
            print(f"Python {python} on {name}:", " ".join(faults) or "wheels only", flush=True)
            has_failed |= bool(faults)
    return int(has_failed)


if __name__ == "__main__":
    sys.exit(main())
