"""Detecting damage to working files.

Working files are not synced to disk, so a power cut or a faulty disk can leave them short, missing
or wrong. Every kind of them has a CRC-32 that is tested when it is read. The error for a mismatch
is not resumable, so the scratch folder is deleted and the next run starts afresh.
"""

from pathlib import Path

from isal.isal_zlib import crc32

from tetrapuzzles.common.errors import ResumableError, TetraPuzzlesError

_READ_BYTES = 1 << 20


def damaged(path: Path | str) -> TetraPuzzlesError:
    """Return the error to raise for a damaged working file or folder."""
    return TetraPuzzlesError(
        f"{path}: the working files are damaged. Run again to start afresh. "
        "If this happens again, use --scratch to keep them on another disk."
    )


def unreadable(path: Path | str, error: OSError) -> TetraPuzzlesError:
    """Return the error to raise when reading a working file fails.

    A missing file is damage. Other failures, such as a network drive's, may pass.
    """
    if isinstance(error, FileNotFoundError):
        return damaged(path)
    return ResumableError(
        f"{path}: cannot read this working file ({error.strerror or error}). "
        "Check its disk, or use --scratch to go elsewhere."
    )


def file_checksum(path: Path | str, seed: int = 0) -> int:
    """Return the CRC-32 of a whole working file, continuing from `seed`."""
    checksum = seed
    try:
        with Path(path).open("rb", buffering=0) as file:
            while data := file.read(_READ_BYTES):
                checksum = crc32(data, checksum)
    except OSError as error:
        raise unreadable(path, error) from None
    return checksum
