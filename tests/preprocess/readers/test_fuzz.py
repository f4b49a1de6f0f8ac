"""A short seeded run of the fuzzer."""

import re
import subprocess
import sys
from pathlib import Path

from tests.preprocess.readers import fuzz

ROOT = Path(__file__).parents[3]


def test_damaged_files_are_read_or_refused_and_nothing_else(tmp_path, pytestconfig):
    fuzz.write_model(tmp_path)
    cache = pytestconfig.cache.mkdir("kernels-with-bounds-checks")
    command = sys.executable, "-m", fuzz.__name__, tmp_path, "--cases", "2000", "--cache", cache
    result = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)
    assert result.returncode == 0, result.stderr
    counts = re.findall(r"(\d+) accepted, (\d+) refused", result.stdout)
    assert len(counts) == 2
    assert min(int(count) for pair in counts for count in pair) > 10
