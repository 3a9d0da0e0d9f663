"""Finds a folder for caches and logs, even on a machine with no writable home."""

import contextlib
import os
import stat
import tempfile
from pathlib import Path


def can_write(folder: Path) -> bool:
    """Make a folder if need be, and tell whether files can be written in it."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


def writable_folder(wanted: Path, name: str) -> Path:
    """Return `wanted` if it can be written, and else a temporary folder `name` that the next run finds again."""
    if can_write(wanted):
        return wanted
    own = Path(tempfile.gettempdir(), f"vbtrack_ros-{os.getuid()}")
    with contextlib.suppress(FileExistsError):
        own.mkdir(0o700)
    found = own.lstat()
    # Compiled code is loaded from here, so no one else may have had the chance to write it.
    private = stat.S_ISDIR(found.st_mode) and found.st_uid == os.getuid() and not found.st_mode & 0o022
    return own / name if private and can_write(own / name) else Path(tempfile.mkdtemp(prefix="vbtrack_ros-"))
