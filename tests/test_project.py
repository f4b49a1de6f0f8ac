"""The project as a whole: its layers, its docs, and its installs."""

import importlib.metadata
import os
import re
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest
from numba.core.caching import UserProvidedCacheLocator

import tetrapuzzles

ROOT = Path(__file__).parent.parent
PAGES = [
    page
    for folder in (".", "docs", "datasets", "examples")
    for page in sorted((ROOT / folder).glob("*.md"))
]
PACKAGES = "tetrapuzzles", "preprocess", "display", "viewer"


def call(*command, **options):
    result = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result


def examples(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def test_imports_point_one_way_and_no_folder_is_in_a_cycle():
    report = call(Path(sys.executable).with_name("lint-imports"), "--no-cache", cwd=ROOT).stdout
    assert "7 kept, 0 broken" in report


def test_the_package_and_the_command_state_the_installed_version(run):
    assert tetrapuzzles.__version__ == importlib.metadata.version("tetrapuzzles")
    assert run("--version").out.strip() == tetrapuzzles.__version__


def test_the_architecture_page_names_every_sub_package():
    page = (ROOT / "docs/architecture.md").read_text("utf-8")
    folders = [file.parent for name in PACKAGES for file in ROOT.glob(f"{name}/**/__init__.py")]
    assert [folder for folder in folders if f" {folder.name}/" not in page.replace("\n", " ")] == []


@pytest.mark.parametrize("page", list(filter(examples, PAGES)), ids=lambda page: page.name)
def test_the_examples_of_a_page_run_in_order(page, shell_ply, shell_tpz, tmp_path, monkeypatch):
    shutil.copy(shell_ply, tmp_path / "scan.ply")
    shutil.copy(shell_tpz, tmp_path / "scan.tpz")
    monkeypatch.chdir(tmp_path)
    names = {}
    for example in examples(page):
        exec(compile(example, page.name, "exec"), names)
    assert set(names) - {"__builtins__"}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text("utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []


def copy_cached_kernels(package, site, cache):
    """Give an install the kernels that this checkout has compiled. They load only if it is
    alike."""
    for file in ROOT.glob(f"{package}/**/__pycache__/*.nb[ic]"):
        module = site / file.parent.relative_to(ROOT).with_name("any.py")
        folder = cache / UserProvidedCacheLocator.get_suitable_cache_subpath(module)
        folder.mkdir(parents=True, exist_ok=True)
        shutil.copy(file, folder)


def test_the_main_job_runs_from_a_wheel_and_from_a_git_url(shell_ply, shell_tpz, tmp_path):
    """Both go into one bare environment in turn, which borrows only the libraries from ours."""
    source, environment = tmp_path / "source", tmp_path / "environment"
    for package in PACKAGES:
        shutil.copytree(
            ROOT / package, source / package, ignore=shutil.ignore_patterns("__pycache__")
        )
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, source)
    git = "git", "-C", source, "-c", "user.name=test", "-c", "user.email=test@localhost"
    for step in (["init"], ["add", "."], ["commit", "-m", "Copy"]):
        call(*git, *step)
    call(sys.executable, "-m", "build", "--wheel", "--no-isolation", "-o", tmp_path, source)

    venv.create(environment, symlinks=True)
    (site,) = environment.glob("lib/*/site-packages")
    (site / "libraries.pth").write_text(sysconfig.get_path("purelib"))
    python = environment / "bin" / "python"
    # A cache folder of the user's, as where the install is read-only.
    outside = {
        "cwd": tmp_path,
        "env": os.environ | {"PYTHONPATH": "", "NUMBA_CACHE_DIR": str(tmp_path / "cache")},
    }
    for package in ("display", "tetrapuzzles/lod"):  # The preprocessor's are compiled afresh.
        copy_cached_kernels(package, site, tmp_path / "cache")
    install = (
        "-m",
        "pip",
        "install",
        "--no-deps",
        "--no-index",
        "--no-build-isolation",
        "--force-reinstall",
    )
    for origin in (*tmp_path.glob("*.whl"), f"git+{source.as_uri()}"):
        call(python, *install, origin, **outside)
        where = call(python, "-c", "import display; print(display.__file__)", **outside)
        assert str(site) in where.stdout
        assert all((site / package / "py.typed").exists() for package in PACKAGES)
        assert (site / f"tetrapuzzles-{tetrapuzzles.__version__}.dist-info").exists()
        first = call(python.with_name("preprocess"), shell_ply, "-o", "scan.tpz", **outside)
        assert ("Compiling" in first.stderr) == isinstance(origin, Path)
        assert bool(re.search(r"Compiling kernels: \d+ of", first.stderr)) == isinstance(
            origin, Path
        )
        assert (tmp_path / "scan.tpz").read_bytes() == shell_tpz.read_bytes()
        for command, *options in (["quilt"], ["projectors", "-o", "frames"]):
            call(python.with_name("tetrapuzzles"), command, "scan.tpz", *options, **outside)
        assert len(list(tmp_path.glob("frames/*.png"))) == 64
        (tmp_path / "scan_qs8x6a0.75.png").unlink()
        shutil.rmtree(tmp_path / "frames")
