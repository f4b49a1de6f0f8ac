"""What is promised for good: names, parameters, flags, settings, and their defaults.

PROMISED has a paragraph for each subject, and a word for each promise. A word is a name, with
`N:` before it for a position, `*N` or `...` after it for a flag's values, and then `!` if it is
required, `=default`, or `:choice`. Words may be added, but never removed or changed.
`python tests/test_interface.py` prints those that are offered and not yet promised.
"""

import dataclasses
import importlib
import inspect
import pkgutil
import textwrap
from pathlib import Path

import msgspec
import pytest

import display
import tetrapuzzles
from display.core.display import Settings
from display.profile import _kinds
from tetrapuzzles import cli

PROMISED = """
package tetrapuzzles
  Cut Mesh Model TetraPuzzlesError open uniform_cut verify write_ply write_glb Section

package preprocess
  Summary build

package display
  Display Light Renderer fit load_pose load_profile profile_names save_pose select

package viewer
  show publish serve

call tetrapuzzles.open
  0:path!

call tetrapuzzles.uniform_cut
  0:model! 1:triangles

call tetrapuzzles.verify
  0:model! progress

call tetrapuzzles.write_ply
  0:cut! 1:path! progress

call preprocess.build
  0:inputs! 1:output memory=2G jobs scheduler scratch texture_detail reconstruct=False progress up
  unit

call display.fit
  0:model! 1:display! up=y rotate=(0,0,0) zoom=1.0 focus=0.0 centre

call display.load_pose
  0:path! model display

call display.load_profile
  0:name_or_file!

call display.save_pose
  0:pose! 1:path! display light

call display.select
  0:model! 1:display! 2:pose! tolerance=1.0 cull=True section lod=appearance

call viewer.show
  0:model! 1:display 2:pose exit_after

call viewer.publish
  0:model! 1:folder! title credit= precision progress

call viewer.serve
  0:model! host=127.0.0.1 port title credit= precision

call display.Renderer
  0:display! backend=auto shading=smooth background=000000 samples light cache=512M colour=True

call display.Renderer.render
  0:cut! 1:pose! alpha=False

call display.Light
  azimuth=-38.0 elevation=36.0 key=0.92 fill=0.12 ambient=0.17 highlight=0.06 shadows=1.0
  occlusion=1.0

call display.Display.replace
  **

call display.Display.picture
  0:images!

call display.Display.objections
  0:model! 1:pose!

call wall.seen_from
  0:images! eye! size!

call display.Renderer.close

call tetrapuzzles.Model.info

call tetrapuzzles.Model.close

call tetrapuzzles.Cut.mesh

call tetrapuzzles.write_glb
  0:cut! 1:path! progress

fields tetrapuzzles.Mesh
  0:positions 1:triangles 2:colours

fields preprocess.Summary
  output triangles degenerate_triangles non_finite_triangles stray_triangles coarsest_triangles
  levels file_size seconds warnings

command preprocess
  INPUTS... --output -o --memory=2G --jobs --scheduler --scratch --texture-detail
  --reconstruct=False --up --unit

command info
  MODEL! --json=False

command verify
  MODEL!

command extract
  MODEL! --output! -o! --full=False --triangles --display --tolerance --no-cull=False --stats --pose
  --up --up:x --up:y --up:z --up:+x --up:+y --up:+z --up:-x --up:-y --up:-z --rotate*3 --zoom
  --focus --centre*3 --focus:auto --center*3 --section --lod --lod:appearance --lod:edges

command displays
  --json=False --example

command quilt
  MODEL! --output -o --display --size*2 --tiles*2 --cone --images --preview --pose --up --up:x
  --up:y --up:z --up:+x --up:+y --up:+z --up:-x --up:-y --up:-z --rotate*3 --zoom --focus --centre*3
  --tolerance=1.0 --no-cull=False --backend=auto --backend:auto --backend:gl --backend:cpu
  --shading=smooth --shading:smooth --shading:flat --shading:unlit --background=000000 --samples
  --stats --native=False --rgbd=False --cast=False --calibration --reverse-views=False --turntable
  --tour...=() --seconds --fps=30.0 --focus:auto --center*3 --light*2 --no-shadows=False
  --no-ao=False --no-colour=False --no-color=False --lod=appearance --lod:appearance --lod:edges
  --section --cell-pattern --cell-pattern:unity --cell-pattern:webxr

command projectors
  MODEL! --output -o --display=holovizio --contact-sheet --cluster=False --pose --up --up:x --up:y
  --up:z --up:+x --up:+y --up:+z --up:-x --up:-y --up:-z --rotate*3 --zoom --focus --centre*3
  --tolerance=1.0 --no-cull=False --backend=auto --backend:auto --backend:gl --backend:cpu
  --shading=smooth --shading:smooth --shading:flat --shading:unlit --background=000000 --samples
  --stats --focus:auto --center*3 --light*2 --no-shadows=False --no-ao=False --no-colour=False
  --no-color=False --lod=appearance --lod:appearance --lod:edges --section

command render
  MODEL! --output -o --display=mono --format --eye*3 --images --pose --up --up:x --up:y --up:z
  --up:+x --up:+y --up:+z --up:-x --up:-y --up:-z --rotate*3 --zoom --focus --centre*3
  --tolerance=1.0 --no-cull=False --backend=auto --backend:auto --backend:gl --backend:cpu
  --shading=smooth --shading:smooth --shading:flat --shading:unlit --background=000000 --samples
  --stats --size*2 --focus:auto --center*3 --light*2 --no-shadows=False --no-ao=False
  --no-colour=False --no-color=False --turntable --tour...=() --seconds --fps=30.0 --lod=appearance
  --lod:appearance --lod:edges --section

command view
  MODEL! --display --format --calibration --reverse-views=False --cluster=False --mode
  --mode:central --mode:quilt --mode:wall --mode:native --mode:eye --mode:picture --colour=own
  --colour:own --colour:patch --colour:level --colour:edge --window*2=(1280,720) --fullscreen=False
  --monitor --no-panel=False --output=. -o=. --tour...=() --seconds --exit-after --pose --up --up:x
  --up:y --up:z --up:+x --up:+y --up:+z --up:-x --up:-y --up:-z --rotate*3 --zoom --focus --centre*3
  --tolerance=1.0 --no-cull=False --backend=auto --backend:auto --backend:gl --backend:cpu
  --shading=smooth --shading:smooth --shading:flat --shading:unlit --background=000000 --samples
  --stats --cache=512M --gpu-cache=512M --fps --sensitivity=1.0 --dead-zone=0.1 --invert...=()
  --invert...:x --invert...:y --invert...:z --invert...:rx --invert...:ry --invert...:rz --push=move
  --push:move --push:scale --color=own --color:own --color:patch --color:level --color:edge
  --focus:auto --center*3 --light*2 --no-shadows=False --no-ao=False --no-colour=False
  --no-color=False MODEL OTHERS... --cell-pattern --cell-pattern:unity --cell-pattern:webxr
  --kiosk=False --idle --lod=appearance --lod:appearance --lod:edges --section

command simulate
  FOLDER! --output -o --display=holovizio --eye*3 --size*2 --stereo=False --eye-distance=63.0 --walk
  --frames=32

command patterns
  --output -o --display=holovizio

command calibrate
  MEASUREMENTS! --output -o --display=holovizio

command publish
  MODEL! --output -o --title --credit= --precision

command serve
  MODEL! --host=127.0.0.1 --port --title --credit= --precision

command doctor
  --json=False --listen --test-card --calibration

settings dome
  name! description= size! map field_of_view=180.0 tilt=0.0 radius=2500.0 eye near=50.0 far=100000.0
  format=triangles format:triangles format:points point_size=3.0

settings foveated
  name! description= screen! size! eye! near=50.0 far=100000.0 tracker tracker.port=4242
  tracker.address=127.0.0.1 tracker.scale=(-10.0,10.0,10.0) projectors! projectors.points gamma=2.2
  format=projectors format:projectors format:composite eye_distance=63.0 lighting=cyclopic
  lighting:cyclopic lighting:per-eye frame_mask=True

settings mono
  name! description= screen! size! eye! near=50.0 far=100000.0 tracker tracker.port=4242
  tracker.address=127.0.0.1 tracker.scale=(-10.0,10.0,10.0)

settings oblique
  name! description= screen! size! eye! near=50.0 far=100000.0 tracker tracker.port=4242
  tracker.address=127.0.0.1 tracker.scale=(-10.0,10.0,10.0) projectors! projectors.points gamma=2.2
  format=projectors format:projectors format:composite

settings quilt
  name! description= panel! dpi! size! tiles! cone! field_of_view=14.0 hardware=() serial=

settings stereo
  name! description= screen! size! eye! near=50.0 far=100000.0 tracker tracker.port=4242
  tracker.address=127.0.0.1 tracker.scale=(-10.0,10.0,10.0) eye_distance=63.0 format=side-by-side
  format:side-by-side format:cross-eye format:top-bottom format:row-interleaved
  format:column-interleaved format:anaglyph format:optimised-anaglyph format:autostereogram
  format:quad-buffer swap_eyes=False lighting=cyclopic lighting:cyclopic lighting:per-eye
  frame_mask=False

settings wall
  name! description= screen! projectors! size! spacing! throw! pixel! diffusion!
  vertical_diffusion=60.0 viewer_distance! viewer_height=0.0 depth! mirrors=True mirror_places
  reflectance=1.0 flip=(False,False) gamma=2.2 black=0.0 maps cluster cluster.outputs=()
  cluster.cache=256M cluster.timeout=20.0 calibration=() calibration.projector calibration.position
  calibration.homography calibration.flip calibration.gain=(1.0,1.0,1.0)
  calibration.black=(0.0,0.0,0.0) calibration.response=()

built_in dome
  dome

built_in foveated
  foveated

built_in mono
  mono

built_in oblique
  oblique

built_in quilt
  portrait go 16-landscape 16-portrait 27-landscape 27-portrait 32-landscape 32-portrait 65 16-gen2
  32-gen2 original pro 8k

built_in stereo
  stereo

built_in wall
  holovizio
"""

PACKAGES = "tetrapuzzles", "preprocess", "display", "viewer"
REQUIRED = inspect.Parameter.empty


def promises():
    paragraphs = (paragraph.split() for paragraph in PROMISED.strip().split("\n\n"))
    return {(sort, subject): set(words) for sort, subject, *words in paragraphs}


# Each of these gives, for all that a subject offers, a name, a default and any choices.


def package(name):
    module = importlib.import_module(name)
    return [(one, None, ()) for one in module.__all__ if hasattr(module, one)]


def call(name):
    parameters = inspect.signature(_resolve(name)).parameters.values()
    for place, one in enumerate(one for one in parameters if one.name != "self"):
        assert one.kind != one.POSITIONAL_ONLY
        if one.kind == one.VAR_KEYWORD:
            yield "**", None, ()
        else:
            yield f"{place}:" * (one.kind != one.KEYWORD_ONLY) + one.name, one.default, ()


def fields(name):
    kind = _resolve(name)
    if dataclasses.is_dataclass(kind):
        return [(field.name, None, ()) for field in dataclasses.fields(kind)]
    return [(f"{place}:{field}", None, ()) for place, field in enumerate(kind._fields)]


def command(name):
    app = cli._app(name)
    app.default(pkgutil.resolve_name(cli._COMMANDS[name][0]))
    for argument in app.assemble_argument_collection():
        count, takes_all = argument.token_count()
        values = "..." if takes_all else f"*{count}" * (count > 1)
        default = argument.field_info.default
        if default is REQUIRED and not argument.required:
            default = None
        for flag in () if argument.children or not argument.parse else argument.names:
            yield flag + values, default, argument.get_choices() or ()


def settings(kind):
    """Those of a table within the profile are prefixed with its name, and count as optional."""
    for field in msgspec.structs.fields(_kinds()[kind]):
        default = REQUIRED if field.required else field.default
        yield field.name, default, _kinds()[kind].choices(field.name)
        for table in _tables_in(field.type):
            for inner in msgspec.structs.fields(table):
                yield f"{field.name}.{inner.name}", None if inner.required else inner.default, ()


def built_in(kind):
    names = display.profile_names()
    return [(name, None, ()) for name in names if display.load_profile(name).kind == kind]


def _tables_in(annotation):
    if inspect.isclass(annotation) and issubclass(annotation, Settings):
        return [annotation]
    return [table for part in getattr(annotation, "__args__", ()) for table in _tables_in(part)]


def _resolve(name):
    """`wall.seen_from` is a method of that kind of display."""
    first, _, rest = name.partition(".")
    return getattr(_kinds()[first], rest) if first in _kinds() else pkgutil.resolve_name(name)


def _word(name, default):
    if default is REQUIRED:
        return name + "!"
    if default is None or callable(default) or isinstance(default, Settings):
        return name
    return f"{name}={default}".replace(" ", "")


def offers(sort, subject):
    """The words that a subject offers, and those of them that are required."""
    words = []
    for name, default, choices in globals()[sort](subject):
        words += [_word(name, default), *(f"{name}:{choice}" for choice in choices)]
    return words, {word for word in words if word.endswith("!")}


def subjects():
    yield from (("package", name) for name in PACKAGES)
    for name in (f"{one}.{word}" for one in PACKAGES for word, *_ in package(one)):
        if inspect.isfunction(_resolve(name)):
            yield "call", name
    yield from (("command", name) for name in cli._COMMANDS)
    yield from ((sort, kind) for kind in _kinds() for sort in ("settings", "built_in"))


@pytest.mark.parametrize(("sort", "subject"), promises())
def test_nothing_promised_is_gone_and_nothing_new_is_required(sort, subject):
    (words, required), promised = offers(sort, subject), promises()[sort, subject]
    relaxed = {word.split("=")[0] + "!" for word in words}
    assert promised - set(words) - relaxed == set()
    assert required - promised == set()


def test_the_promised_attributes(shell):
    portrait = display.load_profile("portrait")
    with display.Renderer(portrait, backend="cpu") as renderer:
        attributes = [
            (shell, "path triangles has_colour bbox bulk __enter__"),
            (tetrapuzzles.uniform_cut(shell), "model nodes triangles"),
            (portrait, "name description kind suffix"),
            (renderer, "display light backend seconds"),
        ]
        for owner, names in attributes:
            assert [name for name in names.split() if not hasattr(owner, name)] == []


def test_the_manual_lists_the_public_names():
    manual = (Path(__file__).parents[1] / "docs/api.md").read_text("utf-8")
    for name in PACKAGES:
        (row,) = (line for line in manual.splitlines() if line.startswith(f"| `{name}` |"))
        assert set(row.split("`")[3::2]) == {word for word, *_ in package(name)}


if __name__ == "__main__":
    for key in dict.fromkeys([*subjects(), *promises()]):
        if new := [word for word in offers(*key)[0] if word not in promises().get(key, ())]:
            options = {"initial_indent": "  ", "subsequent_indent": "  ", "break_on_hyphens": False}
            print(" ".join(key), textwrap.fill(" ".join(new), 100, **options), "", sep="\n")
