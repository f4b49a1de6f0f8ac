"""The `displays` command."""

import json as json_module

from display.profile import load_profile, profile_names, settings_of


def displays(*, json: bool = False) -> None:
    """List the built-in display profiles.

    Args:
        json: Print every setting of each, as JSON.
    """
    profiles = [load_profile(name) for name in profile_names()]
    if json:
        print(json_module.dumps([settings_of(profile) for profile in profiles], indent=1))
        return
    print(f"{'name':<14}{'command':<12}{'images':<20}description")
    for profile in profiles:
        width, height = profile.projection.size
        images = f"{profile.projection.count} of {width} x {height}"
        print(f"{profile.name:<14}{profile.command:<12}{images:<20}{profile.description}")
