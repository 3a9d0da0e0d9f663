"""What the commands print besides their results."""

import sys
from collections.abc import Collection, Iterable, Sequence
from pathlib import Path
from typing import Any

from tqdm import tqdm

from vbtrack_ros.errors import printable


def say(line: str) -> None:
    """Print a line on standard error, above any progress bar."""
    tqdm.write(printable(line), file=sys.stderr)


def progress(steps: Iterable[Any] | None, total: int, unit: str, **more: Any) -> Any:
    """Return a progress bar. It is redrawn only every few seconds unless standard error is a terminal."""
    return tqdm(steps, total=total, unit=" " + unit, mininterval=0.2 if sys.stderr.isatty() else 5.0, **more)


def aligned(rows: Sequence[Sequence[str]], numeric: range) -> str:
    """Return rows as columns of text, with the `numeric` columns right-aligned."""
    rows = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    cells = ([c.rjust(widths[i]) if i in numeric else c.ljust(widths[i]) for i, c in enumerate(row)] for row in rows)
    return "\n".join("  ".join(row).rstrip() for row in cells)


def short_names(paths: Collection[str]) -> list[str]:
    """Return the files' names, or their paths if the names are not all different."""
    names = [Path(path).name for path in paths]
    return names if len(set(names)) == len(names) else list(paths)
