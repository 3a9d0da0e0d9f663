"""`vbtrack replay`: tracks a recording and writes the tracks to a file."""

import gc
import time
from collections.abc import Callable, Collection
from contextlib import AbstractContextManager, ExitStack
from pathlib import Path

from vbtrack_ros.errors import InputError
from vbtrack_ros.formats.bags.tracks import BAG_OUTPUTS, write_bag
from vbtrack_ros.formats.common.atomic_write import staged
from vbtrack_ros.formats.csv.assignments import write_assignments
from vbtrack_ros.formats.csv.tracks import write_csv
from vbtrack_ros.formats.messages.outputs import BOXES_TOPIC, TRACKS_TOPIC, outlets
from vbtrack_ros.formats.mot.scans import MotScans
from vbtrack_ros.formats.mot.tracks import write_mot
from vbtrack_ros.formats.recordings import Source, check_apart, fingerprint, open_recording
from vbtrack_ros.learning.summary import summary_lines
from vbtrack_ros.pipeline.items import Output
from vbtrack_ros.pipeline.pipeline import Pipeline
from vbtrack_ros.settings.settings import Settings

from .inputs import load_kernels, play, reading_kernels
from .terminal import say


def _open_sink(
    path: Path, source: Source, settings: Settings, extras: Collection[str], run: bytes
) -> AbstractContextManager[Callable[[Output], None]]:
    """Return the writer for the format that the output's suffix names."""
    if path.suffix.lower() in (".csv", ".txt") and extras:
        raise InputError("--markers, --boxes, --objects and the other further topics need a bag as the output")
    if path.suffix.lower() == ".csv":
        return write_csv(path)
    if path.suffix.lower() == ".txt" and settings.space == "image":
        return write_mot(path, source.rate if isinstance(source, MotScans) else None)
    if path.suffix not in BAG_OUTPUTS:
        choices = ".csv, .mcap, .db3 or, in space: image, .txt"
        raise InputError(f"the output must end in {choices}, or have no suffix, not {path.suffix}")
    offered = outlets(settings, run)
    if missing := set(extras) - set(offered):
        raise InputError(f"space: image has no output {missing.pop()}")
    wanted = {TRACKS_TOPIC, *extras, *([BOXES_TOPIC] if settings.space == "image" else [])}
    return write_bag(path, {topic: outlet for topic, outlet in offered.items() if topic in wanted})


def replay(
    source_path: Path,
    output_path: Path,
    settings: Settings,
    *,
    extras: Collection[str],
    force: bool,
    assignments: Path | None = None,
    tell: Callable[[str], None] = say,
) -> None:
    """Track a recording and write the tracks.

    `tell` gets a line for each choice made, what was learnt, each warning and the summary.
    A progress bar shows only if it is `say`.
    """
    for path in filter(None, (output_path, assignments)):
        check_apart(source_path, path)
    if assignments and (assignments.suffix.lower() != ".csv" or assignments.resolve() == output_path.resolve()):
        raise InputError("--assignments needs a .csv file of its own")
    ids: set[int] = set()
    with ExitStack() as stack:
        draft = stack.enter_context(staged(output_path, force))
        second_draft = stack.enter_context(staged(assignments, force)) if assignments else None
        source = open_recording(source_path, settings, tell)
        append = stack.enter_context(_open_sink(draft, source, settings, extras, fingerprint(source_path, settings)))

        def publish(output: Output) -> None:
            ids.update(output.report.id.tolist())
            append(output)

        load_kernels(settings, tell, source.kinds, reading_kernels(source), predicts=bool(extras))
        stack.callback(gc.unfreeze)
        gc.freeze()  # Else each full garbage collection would scan all of numba's objects.
        pipeline, began = Pipeline(settings, publish, tell), time.monotonic()
        if second_draft:
            pipeline.report_assignments(stack.enter_context(write_assignments(second_draft)))
        warnings = play(source, pipeline, tell is say)
    for line in (*pipeline.sensor_errors.lines(), *summary_lines(pipeline.learner), *warnings):
        tell(line)
    tell(f"{pipeline.scans} scans gave {len(ids)} tracks in {time.monotonic() - began:.1f} s; wrote {output_path}")
