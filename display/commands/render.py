"""The `render` command."""

from pathlib import Path

from display.io.pictures import format_of, save_picture, save_pictures
from display.options import (
    DEFAULT_POSE_OPTIONS,
    DEFAULT_RENDER_OPTIONS,
    Output,
    PoseOptions,
    RenderOptions,
)
from display.profile import load_profile
from display.still import still
from tetrapuzzles.common.errors import UsageError


def render(
    model: Path,
    /,
    *,
    output: Output = None,
    display: str = "mono",
    format: str | None = None,
    eye: tuple[float, float, float] | None = None,
    images: Path | None = None,
    pose_options: PoseOptions = DEFAULT_POSE_OPTIONS,
    render_options: RenderOptions = DEFAULT_RENDER_OPTIONS,
) -> None:
    """Render for a monitor, a stereo screen, oblique projectors, a foveated wall or a dome.

    Args:
        model: A .tpz file.
        output: A .png or .jpg file. By default, one beside the model.
        display: A built-in display (mono, stereo, oblique, foveated, dome), or a .toml profile.
        format: The picture's layout. For stereo: side-by-side, cross-eye, top-bottom,
            row-interleaved, column-interleaved, anaglyph, optimised-anaglyph, autostereogram or
            quad-buffer. For oblique and foveated: projectors or composite. For a dome: triangles
            or points.
        eye: Where the viewer is, X Y Z in millimetres from the screen's centre.
        images: A folder in which to save each eye's or projector's image too.
    """
    profile = load_profile(display)
    if profile.command != "render":
        raise UsageError(
            f"The display {display} is of the kind '{profile.kind}'. "
            f"Use `tetrapuzzles {profile.command}` for it."
        )
    own = {"format": format, "eye": eye}
    profile = profile.replace(**{key: value for key, value in own.items() if value is not None})
    path = output or model.parent
    if path.is_dir():
        path /= f"{model.stem}_{Path(display).stem}.png"
    format_of(path)

    with still(model, profile, pose_options, render_options) as drawn:
        save_picture(profile.picture(drawn), path)
        print(path)
        if images is not None:
            save_pictures(drawn, [images / f"{name}.png" for name in profile.image_names])
            print(images)
