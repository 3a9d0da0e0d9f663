"""`vbtrack replay`: a recording through the pipeline into a file."""

import sys
import time
from collections.abc import Callable
from contextlib import AbstractContextManager
from pathlib import Path

from tqdm import tqdm

from ..errors import InputError
from ..formats.bag_scans import SUFFIXES, BagScans
from ..formats.bag_tracks import write_bag
from ..formats.csv_scans import CsvScans
from ..formats.csv_tracks import write_csv
from ..formats.staging import staged
from ..models.settings import Settings
from ..pipeline.items import Output
from ..pipeline.pipeline import Pipeline
from ..trackers.warm_up import warm_up


def _say(line: str) -> None:
    tqdm.write(line, file=sys.stderr)


def _open_source(path: Path, settings: Settings) -> BagScans | CsvScans:
    if not path.exists():
        raise InputError(f"{path} does not exist")
    if path.is_dir() or path.suffix in SUFFIXES or path.name == "metadata.yaml":
        return BagScans(path, settings, _say)
    return CsvScans(path, settings, _say)


def _open_sink(path: Path, markers: bool) -> AbstractContextManager[Callable[[Output], None]]:
    if path.suffix.lower() == ".csv":
        if markers:
            raise InputError("--markers needs a bag as the output")
        return write_csv(path)
    if path.suffix not in ("", ".mcap", ".db3"):
        raise InputError(f"the output must end in .csv, .mcap or .db3, or have no suffix, not {path.suffix}")
    return write_bag(path, markers)


def replay(source_path: Path, output_path: Path, settings: Settings, *, markers: bool, force: bool) -> None:
    """Track a recording, and say on standard error what was chosen, how far it is, and what went wrong."""
    source_at, output_at = source_path.resolve(), output_path.resolve()
    if source_at.is_relative_to(output_at) or (
        output_at.exists() and output_at.is_relative_to(source_at) and output_at.suffix != ".csv"
    ):
        raise InputError(f"the output {output_path} would replace the input")
    ids: set[int] = set()
    with staged(output_path, force) as draft, _open_sink(draft, markers) as append:

        def publish(output: Output) -> None:
            ids.update(output.tracks.id.tolist())
            append(output)

        source = _open_source(source_path, settings)
        warm_up(settings, _say)
        pipeline, began = Pipeline(settings, publish, _say), time.monotonic()
        interval = 0.2 if sys.stderr.isatty() else 5.0
        for _ in tqdm(source.play(pipeline), total=len(source), unit=" " + source.unit, mininterval=interval):
            pass
        pipeline.finish()
        faults = pipeline.faults.lines()
        if not pipeline.scans:
            raise InputError("no scan could be used: " + (" | ".join(faults) or "the topics are empty"))
    for line in faults:
        _say(f"warning: {line}")
    _say(f"{pipeline.scans} scans gave {len(ids)} tracks in {time.monotonic() - began:.1f} s; wrote {output_path}")
