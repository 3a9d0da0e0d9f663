"""`vbtrack replay`: a recording through the pipeline into a file."""

import sys
import time
from collections.abc import Callable, Collection
from contextlib import AbstractContextManager, ExitStack
from pathlib import Path

from tqdm import tqdm

from ..errors import InputError
from ..formats.bag import SUFFIXES
from ..formats.bag_scans import BagScans, has_only_boxes
from ..formats.bag_tracks import BAG_OUTPUTS, write_bag
from ..formats.csv_scans import CsvScans
from ..formats.csv_tracks import write_csv
from ..formats.mot_scans import MotScans, is_sequence
from ..formats.mot_tracks import write_mot
from ..formats.outputs import BOXES_TOPIC, TRACKS_TOPIC, outlets
from ..formats.staging import staged
from ..models.settings import Settings
from ..pipeline.items import Output
from ..pipeline.pipeline import Pipeline
from ..trackers.warm_up import warm_up

Source = BagScans | CsvScans | MotScans


def _say(line: str) -> None:
    tqdm.write(line, file=sys.stderr)


def _is_bag(path: Path) -> bool:
    return not is_sequence(path) and (path.is_dir() or path.suffix in SUFFIXES or path.name == "metadata.yaml")


def preset_for(path: Path) -> str | None:
    """Return the preset that an input calls for when no settings are given: boxes alone are tracked in the image."""
    if is_sequence(path) or (path.exists() and _is_bag(path) and has_only_boxes(path)):
        _say("using the preset camera, as the input has only boxes in pixels")
        return "camera"
    return None


def _is_input(path: Path, folder: Path) -> bool:
    """Tell whether a file within the input's folder is part of the input."""
    if is_sequence(folder):
        return path.parent != folder or path.name == "seqinfo.ini"
    return path.suffix != ".csv"


def _open_source(path: Path, settings: Settings) -> Source:
    if not path.exists():
        raise InputError(f"{path} does not exist")
    return (MotScans if is_sequence(path) else BagScans if _is_bag(path) else CsvScans)(path, settings, _say)


def _open_sink(
    path: Path, source: Source, settings: Settings, extras: Collection[str]
) -> AbstractContextManager[Callable[[Output], None]]:
    if path.suffix.lower() in (".csv", ".txt") and extras:
        raise InputError("--markers, --boxes and --objects need a bag as the output")
    if path.suffix.lower() == ".csv":
        return write_csv(path)
    if path.suffix.lower() == ".txt" and settings.space == "image":
        return write_mot(path, source.rate if isinstance(source, MotScans) else None)
    if path.suffix not in BAG_OUTPUTS:
        choices = ".csv, .mcap, .db3 or, in space: image, .txt"
        raise InputError(f"the output must end in {choices}, or have no suffix, not {path.suffix}")
    offered = outlets(settings)
    if missing := set(extras) - set(offered):
        raise InputError(f"space: image has no output {missing.pop()}")
    wanted = {TRACKS_TOPIC, *extras, *([BOXES_TOPIC] if settings.space == "image" else [])}
    return write_bag(path, {topic: outlet for topic, outlet in offered.items() if topic in wanted})


def replay(source_path: Path, output_path: Path, settings: Settings, *, extras: Collection[str], force: bool) -> None:
    """Track a recording, and say on standard error what was chosen, how far it is, and what went wrong."""
    source_at, output_at = source_path.resolve(), output_path.resolve()
    if source_at.is_relative_to(output_at) or (
        output_at.exists() and output_at.is_relative_to(source_at) and _is_input(output_at, source_at)
    ):
        raise InputError(f"the output {output_path} would replace the input")
    ids: set[int] = set()
    with ExitStack() as stack:
        draft = stack.enter_context(staged(output_path, force))
        source = _open_source(source_path, settings)
        append = stack.enter_context(_open_sink(draft, source, settings, extras))

        def publish(output: Output) -> None:
            ids.update(output.tracks.id.tolist())
            append(output)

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
