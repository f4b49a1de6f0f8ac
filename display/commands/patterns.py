"""The `patterns` command."""

from pathlib import Path

from display.options import Output
from display.profile import load_profile
from tetrapuzzles.common.progress import progress_on_stderr


def patterns(*, output: Output = None, display: str = "holovizio") -> None:
    """Write the test patterns to show on a display and measure, for `calibrate`.

    Args:
        output: The folder to write the patterns to. By default, `patterns`.
        display: A built-in display, or a .toml profile.
    """
    profile, folder = load_profile(display), output or Path("patterns")
    with progress_on_stderr() as progress:
        profile.write_patterns(folder, progress)
    print(folder)
