"""The `calibrate` command."""

import sys
from pathlib import Path

from display.options import Output
from display.profile import load_profile, save_profile
from tetrapuzzles.common.errors import TetraPuzzlesError, UsageError
from tetrapuzzles.common.progress import progress_on_stderr


def calibrate(measurements: Path, /, *, output: Output = None, display: str = "holovizio") -> None:
    """Fit a display's corrections to measurements of its test patterns, and report the residuals.

    Args:
        measurements: A folder of photographs, or a file of measured points.
        output: The .toml profile to write. By default, calibrated.toml.
        display: The built-in display or .toml profile that you gave to `patterns`.
    """
    profile, path = load_profile(display), output or Path("calibrated.toml")
    if path.suffix.lower() != ".toml":
        raise UsageError(f"{path}: end the name in .toml.")
    if not measurements.exists():
        raise TetraPuzzlesError(f"{measurements}: no such file or folder. Check the name.")
    with progress_on_stderr() as progress:
        fitted, report = profile.calibrate(measurements, path, progress)
    save_profile(fitted, path)
    print(report, file=sys.stderr)
    print(path)
