"""Checks on the name of a file that a command is to write."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from ..errors import InputError


def check_output(path: Path, flag: str, suffixes: Sequence[str], inputs: Iterable[Path]) -> None:
    """Refuse a file of another kind, or one that is among the inputs."""
    if path.suffix.lower() not in suffixes:
        raise InputError(f"{flag} must end in {' or '.join(suffixes)}, not {path.suffix or 'nothing'}")
    if path.resolve() in map(Path.resolve, inputs):
        raise InputError(f"the output {path} would replace the input")
