"""Finding side files: the material libraries, images and buffers that a mesh file refers to.

The mesh was often written on another computer, so a reference may have foreign folders, separators,
letter case or text encoding. Download sites also move images to a folder of their own, and convert
them.
"""

import os
import re
import unicodedata
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from .inputs import stem_of
from .reading import ReadContext

UDIM_TOKEN = re.compile(r"<udim>|%\(udim\)d|<uvtile>", re.IGNORECASE)
"""What stands for a tile's number in the name of a set of images."""

_CODE_PAGES = "utf-8", "cp1252", "cp1250", "cp1251", "cp932", "gbk", "cp949", "mac-roman", "cp437"
_MAX_DEPTH = 16
_IMAGE_EXTENSIONS = re.compile(r"(?:\.(?:jpe?g|png|tiff?|exr|webp|avif|bmp|tga|dds|ktx2|psd))+$")
_SPELLINGS = {".jpeg": ".jpg", ".tiff": ".tif"}
_IMAGE_FOLDER = re.compile(r"(?:^|[-_. ])(?:tex|textur\w*|images?|img|maps|materials?|fbm)$")
_LEVELS_ABOVE = 2


def find_image(context: ReadContext, name: bytes, folder: Path) -> str | None:
    """Look for a texture in `folder`, beside the mesh, and nearby. Warn and return None if missing.

    The result for a set of UDIM tiles keeps the token in its name.
    """
    found = (
        _find_named(context, name, folder)
        or _find_named(context, name, context.path.parent)
        or _find_nearby(context, name, folder)
    )
    if found:
        context.side_files.append(str(found))
        return str(found)
    _note_expected(context, name, folder)
    context.warn(
        f"its texture '{as_text(name)}' is missing, so that part of the model is left plain. "
        "Put the image beside the mesh."
    )
    return None


def find_side_file(context: ReadContext, name: bytes, folder: Path) -> Path | None:
    """Find the file that `name` refers to, relative to `folder`, or return None.

    The path that was found, or else those where it was expected, are recorded in `context`.
    """
    if found := _find_named(context, name, folder):
        context.side_files.append(str(found))
    else:
        _note_expected(context, name, folder)
    return found


def nearby_images(context: ReadContext, folder: Path) -> Iterator[list[Path]]:
    """Yield the images in `folder`, beside the mesh, and in each folder of images near them.

    Such a folder has a name like `textures`, or the mesh's own. It lies below the mesh's folder, or
    beside that or its parent. For a mesh in an archive, those near the archive count too.
    """
    homes = [folder.absolute(), context.path.absolute().parent]
    bases = [base for home in homes for base in (home, *home.parents[:_LEVELS_ABOVE])]
    if archive := context.archive:
        inside = [base for base in homes[1].parents if archive.holds(base)]
        bases = [*filter(archive.holds, bases), *inside, *archive.path.absolute().parents[:2]]
    stem = stem_of(context.path).lower()
    for home in dict.fromkeys(homes):
        yield _images_in(home)
    for base in dict.fromkeys(bases):
        for name in names_in(base):
            if _IMAGE_FOLDER.search(name.lower()) or (name.lower() == stem and base in homes):
                yield _images_in(base / name)


def names_in(folder: Path) -> list[str]:
    """List the names of a folder's visible entries in order, or none if it cannot be read."""
    with suppress(OSError), os.scandir(folder) as entries:
        return sorted(entry.name for entry in entries if not entry.name.startswith("."))
    return []


def as_text(name: bytes) -> str:
    """Decode a name for use in a message, as UTF-8 or else as Windows-1252."""
    try:
        return name.decode()
    except UnicodeDecodeError:
        return name.decode("cp1252", "replace")


def udim_pattern(name: str) -> re.Pattern[str]:
    """Return a pattern for the names that a UDIM token stands for, with groups for the tile."""
    before, after = map(re.escape, UDIM_TOKEN.split(name, maxsplit=1))
    return re.compile(before + r"(?:(1(?!000)\d\d\d)|u(\d\d?)_v(\d\d?))" + after, re.IGNORECASE)


def _find_named(context: ReadContext, name: bytes, folder: Path) -> Path | None:
    """Find a file by its name, but never outside the archive that the mesh came from.

    Leading folders are dropped from the name one by one, and it is decoded with each common code
    page. Exact matches are tried first, then matches in any letter case.
    """
    suffixes = [suffix for decoded in _decodings(name) for suffix in _path_suffixes(decoded)]
    for find in _find_exact, _find_ignoring_case:
        for suffix in suffixes:
            with suppress(OSError, ValueError):
                found = find(folder.absolute(), suffix)
                if found and (not context.archive or context.archive.holds(found)):
                    return found
    return None


def _find_nearby(context: ReadContext, name: bytes, folder: Path) -> Path | None:
    """Find an image nearby that has this name, or else this name with another extension."""
    names = [decoded.rpartition("/")[2] for decoded in _decodings(name)]
    if not names:
        return None
    wanted, substitutes = {_loose_name(each) for each in names}, []
    for images in nearby_images(context, folder):
        if UDIM_TOKEN.search(names[0]):
            if any(udim_pattern(names[0]).fullmatch(image.name) for image in images):
                return images[0].with_name(names[0])
            continue
        for image in images:
            stem, extension = _loose_name(image.name)
            if (stem, extension) in wanted:
                _warn_if_foreign(context, image, folder)
                return image
            if any(stem == wanted_stem for wanted_stem, _ in wanted):
                substitutes.append(image)
    if not substitutes:
        return None
    context.warn(
        f"where its {Path(names[0]).suffix or 'named'} images are missing, "
        f"{substitutes[0].suffix} images of the same names are used."
    )
    return substitutes[0]


def _warn_if_foreign(context: ReadContext, image: Path, folder: Path) -> None:
    """Warn if an image's folder has a name like `north_textures`, and so may be another mesh's."""
    name, homes = image.parent.name.lower(), (folder.absolute(), context.path.absolute().parent)
    is_own = image.parent in homes or name.startswith(stem_of(context.path).lower())
    if not is_own and not _IMAGE_FOLDER.fullmatch(name):
        context.warn(f"its missing images were taken from {image.parent}, which may be another's.")


def _note_expected(context: ReadContext, name: bytes, folder: Path) -> None:
    for decoded in _decodings(name)[:1]:
        context.side_files += [str(folder.absolute() / each) for each in _path_suffixes(decoded)]


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()


def _loose_name(name: str) -> tuple[str, str]:
    """Return an image's stem and extension, in a form that ignores the ways of spelling them."""
    name = _folded(name).replace(" ", "_")
    extension = name[name.rfind(".") :]
    return _IMAGE_EXTENSIONS.sub("", name), _SPELLINGS.get(extension, extension)


def _images_in(folder: Path) -> list[Path]:
    return [folder / name for name in names_in(folder) if _IMAGE_EXTENSIONS.search(name.lower())]


def _decodings(name: bytes) -> list[str]:
    """List the name as each code page would decode it, with forward slashes."""
    name, decodings = name.strip().strip(b"\"'"), []
    if name and b"\0" not in name and len(name) < 4096:
        for code_page in _CODE_PAGES:
            with suppress(UnicodeDecodeError):
                decodings.append(name.decode(code_page))
        with suppress(UnicodeDecodeError):
            decodings.append(os.fsdecode(name))
    return list(dict.fromkeys(each.replace("\\", "/") for each in decodings))


def _path_suffixes(name: str) -> list[str]:
    """List the paths to try for a name: for a/b/c, they are a/b/c, b/c and c.

    An absolute path is also tried as it stands, unless it names a network host.
    """
    parts = [part for part in name.split("/") if part not in ("", ".")][-_MAX_DEPTH:]
    suffixes = ["/".join(parts[k:]) for k in range(len(parts))]
    return [name, *suffixes] if name.startswith("/") and not name.startswith("//") else suffixes


def _find_exact(folder: Path, suffix: str) -> Path | None:
    path = folder / suffix
    if UDIM_TOKEN.search(path.name):
        pattern = udim_pattern(path.name)
        return path if any(map(pattern.fullmatch, names_in(path.parent))) else None
    return path if path.is_file() else None


def _find_ignoring_case(folder: Path, suffix: str) -> Path | None:
    """Find a file below `folder`, ignoring letter case and Unicode normalisation."""
    for part in suffix.split("/"):
        matches = [entry for entry in folder.iterdir() if _folded(entry.name) == _folded(part)]
        folder = min(matches, default=folder / part)
    return folder if folder.is_file() else None
