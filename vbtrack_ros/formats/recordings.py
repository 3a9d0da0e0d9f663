"""Tells what kind of recording a path is, and opens it."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from vbtrack_ros.errors import InputError
from vbtrack_ros.settings.schema import entries
from vbtrack_ros.settings.settings import Settings

from .bags.parts import METADATA, parts_of
from .bags.reader import is_bag_file
from .bags.scans import BagScans, has_one_view
from .csv.scans import CsvScans
from .mot.scans import MotScans, is_sequence

Source = BagScans | CsvScans | MotScans
SAMPLE = 65_536  # Bytes from each end of a file, for its fingerprint.


def is_bag(path: Path) -> bool:
    """Tell whether a path is meant as a bag."""
    return not is_sequence(path) and (path.is_dir() or is_bag_file(path))


def is_in_pixels(path: Path) -> bool:
    """Tell whether a recording has nothing but one camera's boxes."""
    return is_sequence(path) or (path.exists() and is_bag(path) and has_one_view(path))


def open_recording(path: Path, settings: Settings, say: Callable[[str], None]) -> Source:
    """Open a bag, a CSV file or a MOTChallenge folder."""
    if not path.exists():
        raise InputError(f"{path} does not exist")
    return (MotScans if is_sequence(path) else BagScans if is_bag(path) else CsvScans)(path, settings, say)


def files_of(path: Path) -> list[Path]:
    """Return the files that hold a recording's detections."""
    folder = path.parent if path.name == METADATA else path
    found = (
        [folder / "det/det.txt", folder / "seqinfo.ini"]
        if folder.is_dir() and is_sequence(folder)
        else parts_of(folder)
    )
    return [file for file in found if file.is_file()]


def fingerprint(path: Path, settings: Settings) -> bytes:
    """Return eight bytes that tell one replay from another, by the settings and the sizes and ends of the files."""
    digest = hashlib.sha256(repr(sorted((name, value) for name, _, value in entries(settings))).encode())
    for part in files_of(path):
        with suppress(OSError), part.open("rb") as file:  # Reading the recording will report it.
            digest.update(file.read(SAMPLE))
            digest.update(b"%d" % file.seek(max(part.stat().st_size - SAMPLE, 0)) + file.read())
    return digest.digest()[:8]


def check_apart(source: Path, output: Path) -> None:
    """Refuse an output that is, holds or is part of an input."""
    source_at, output_at = source.resolve(), output.resolve()
    if is_sequence(source_at):
        is_part = output_at.parent != source_at or output_at.name == "seqinfo.ini"
    else:
        is_part = output_at.suffix in ("", ".zstd") or is_bag_file(output_at)
    if source_at.is_relative_to(output_at) or (output_at.exists() and output_at.is_relative_to(source_at) and is_part):
        raise InputError(f"the output {output} would replace the input")
