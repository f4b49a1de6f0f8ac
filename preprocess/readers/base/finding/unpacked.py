"""Reading the members of archives as ordinary files, while messages still name the archives."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from preprocess.readers.base.inputs import ARCHIVE_FORMAT, format_of
from preprocess.readers.base.reading import Archive, ReadResult
from tetrapuzzles.common.errors import TetraPuzzlesError
from tetrapuzzles.common.progress import Progress, part_of

from .archives import unpack
from .folders import files_in


class UnpackedInputs:
    """A job's input files, of which the archives are unpacked below `folder`."""

    def __init__(self, inputs: list[Path], folder: Path) -> None:
        self._inputs, self._folder = inputs, folder
        self.archives = {
            path: Archive(path, folder / str(number) / "files")
            for number, path in enumerate(inputs)
            if format_of(path) == ARCHIVE_FORMAT
        }

    def files(self, reconstruct: bool, progress: Progress) -> dict[Path, Archive | None]:
        """Unpack the archives, and return each file to read, with the archive that it came from."""
        shutil.rmtree(self._folder, ignore_errors=True)
        files: dict[Path, Archive | None] = {}
        for number, path in enumerate(self._inputs):
            if archive := self.archives.get(path):
                count = len(self._inputs)
                unpack(archive, part_of(progress, number / count, (number + 1) / count))
                files |= dict.fromkeys(files_in(archive.folder, path, reconstruct), archive)
            else:
                files[path] = None
        return files

    @contextmanager
    def naming_archives_in_errors(self) -> Iterator[None]:
        try:
            yield
        except TetraPuzzlesError as error:
            error.args = (self.shown(str(error)),)
            raise

    def finish(self, readings: list[ReadResult]) -> list[ReadResult]:
        """Delete the members that are no longer needed, and name the archives in the results."""
        if not self.archives:
            return readings
        in_use = {Path(path) for one in readings for mesh in one.meshes for path in mesh.files}
        for path in set(filter(Path.is_file, self._folder.rglob("*"))) - in_use:
            path.unlink()
        return [
            one._replace(
                meshes=[mesh._replace(name=self.shown(mesh.name)) for mesh in one.meshes],
                warnings=list(map(self.shown, one.warnings)),
                side_files=[n for n in one.side_files if not Path(n).is_relative_to(self._folder)],
            )
            for one in readings
        ]

    def shown(self, text: str) -> str:
        """Return a message with the archives in place of their scratch folders."""
        for archive in self.archives.values():
            text = archive.shown(text)
        return text
