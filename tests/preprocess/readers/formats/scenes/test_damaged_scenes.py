"""A short seeded run of the scene formats' fuzzer."""

import os
import re
import subprocess
import sys

from tests.preprocess.readers.formats.scenes import fuzz


def test_damaged_scenes_are_read_or_refused_and_nothing_else(tmp_path, pytestconfig):
    cache = pytestconfig.cache.mkdir("kernels-with-bounds-checks")
    result = subprocess.run(
        [sys.executable, "-m", fuzz.__name__, tmp_path, "2000"],
        cwd=pytestconfig.rootpath,
        env=os.environ | {"NUMBA_CACHE_DIR": str(cache)},
        capture_output=True,
        text=True,
        check=False,
    )
    assert result.returncode == 0, result.stderr
    (counts,) = re.findall(r"(\d+) accepted, (\d+) refused", result.stdout)
    assert min(map(int, counts)) > 100
