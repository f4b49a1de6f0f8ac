"""The `displays` command, which lists the built-in displays and prints example profiles."""

import json as json_module
import sys

from display.profile import example_profiles, load_profile, profile_names, settings_of
from tetrapuzzles.common.errors import UsageError


def displays(*, json: bool = False, example: str | None = None) -> None:
    """List the built-in displays, or print an example profile to start your own from.

    Args:
        json: Print every setting of every built-in display, as JSON.
        example: Print the example profile of this name, for you to save as a .toml file and edit.
            The plain list ends with the examples' names.
    """
    if example is not None:
        if json:
            raise UsageError("--example does not go with --json. Leave out one or the other.")
        print(_example_text(example), end="")
    elif json:
        settings = [settings_of(load_profile(name)) for name in profile_names()]
        print(json_module.dumps(settings, indent=1))
    else:
        _print_list()


def _example_text(name: str) -> str:
    """Return the TOML text of an example, whose name may be in any case and end in .toml."""
    examples, key = example_profiles(), name.lower().removesuffix(".toml")
    if key not in examples:
        raise UsageError(f"There is no example '{name}'. Give one of: {', '.join(examples)}.")
    return examples[key]


def _print_list() -> None:
    """Print a table of the built-in displays on stdout, and the examples' names on stderr."""
    print(f"{'name':<14}{'command':<12}{'images':<20}description")
    for profile in map(load_profile, profile_names()):
        width, height = profile.projection.size
        images = f"{profile.projection.count} of {width} x {height}"
        print(f"{profile.name:<14}{profile.command:<12}{images:<20}{profile.description}")
    print(
        f"\nExample profiles to start your own from: {', '.join(example_profiles())}.\n"
        "Save one with `tetrapuzzles displays --example NAME > mine.toml`.",
        file=sys.stderr,
    )
