"""Checks on the name of a file that a command is to write."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from vbtrack_ros.errors import InputError
from vbtrack_ros.formats.recordings import check_apart

PICTURES = (".png", ".svg", ".pdf")
NO_MATPLOTLIB = "drawing needs matplotlib: pip install 'vbtrack_ros[plot]'"


def check_output(path: Path, flag: str, suffixes: Sequence[str], inputs: Iterable[Path]) -> None:
    """Refuse a file of another kind, or one that is an input or a part of one."""
    if path.suffix.lower() not in suffixes:
        raise InputError(f"{flag} must end in {' or '.join(suffixes)}, not {path.suffix or 'nothing'}")
    for source in inputs:
        check_apart(source, path)
