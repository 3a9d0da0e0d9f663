"""Tells what kind of recording a path is, and opens it."""

from collections.abc import Callable
from pathlib import Path

from vbtrack_ros.errors import InputError
from vbtrack_ros.settings.settings import Settings

from .bags.reader import is_bag_file
from .bags.scans import BagScans, has_one_view
from .csv.scans import CsvScans
from .mot.scans import MotScans, is_sequence

Source = BagScans | CsvScans | MotScans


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


def check_apart(source: Path, output: Path) -> None:
    """Refuse an output that is, holds or is part of an input."""
    source_at, output_at = source.resolve(), output.resolve()
    if is_sequence(source_at):
        is_part = output_at.parent != source_at or output_at.name == "seqinfo.ini"
    else:
        is_part = output_at.suffix in ("", ".zstd") or is_bag_file(output_at)
    if source_at.is_relative_to(output_at) or (output_at.exists() and output_at.is_relative_to(source_at) and is_part):
        raise InputError(f"the output {output} would replace the input")
