"""`vbtrack evaluate`: tracks against the truth, as a table or JSON, with limits for a user's own tests."""

import argparse
import difflib
import json
import math
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from vbtrack_ros.errors import InputError, printable
from vbtrack_ros.evaluation import comparison, identity
from vbtrack_ros.evaluation.alignment import Aligned, Lookup, align
from vbtrack_ros.evaluation.partition import Partition, nearest_objects, partition
from vbtrack_ros.evaluation.report import MEANINGS, measures
from vbtrack_ros.formats.common.atomic_write import staged
from vbtrack_ros.formats.csv.assignments import read_assignments, true_sources
from vbtrack_ros.formats.track_files import TrackFile, read_tracks

from .destinations import NO_MATPLOTLIB, PICTURES, check_output
from .terminal import aligned, say, short_names

PAST_A_LIMIT = 3  # Exit code if a measure breaks --max or --min. 1 and 2 mean bad input and bad usage.
MOST_DIFFERENCES = 10  # That are printed.
NO_TRACKEVAL = "CLEAR MOT, IDF1 and HOTA need TrackEval: pip install 'vbtrack_ros[hota]'"

Results = Mapping[str, Mapping[str, float]]


def _check(given: argparse.Namespace) -> None:
    """Refuse limits on unknown measures, and flags that do not fit together."""
    for name, _ in (*given.max, *given.min):
        if name not in MEANINGS:
            raise InputError(
                f"no measure is called {name}; the nearest is {difflib.get_close_matches(name, MEANINGS, 1, 0)[0]}"
            )
        if name in Partition._fields and not given.assignments:
            raise InputError(f"{name} needs --assignments")
    if (given.assignments or given.labels) and len(given.assignments) != len(given.tracks):
        raise InputError("give --assignments once for each file of tracks")
    if given.calibration:
        check_output(given.calibration, "--calibration", PICTURES, [given.truth, *given.tracks])


def _default_cutoff(truth: TrackFile, boxes: bool) -> float:
    """Return the median width of the true boxes in an image, and else 1 m."""
    widths = np.concatenate([[], *(frame.size[:, 0] for frame in truth.frames.values() if frame.size is not None)])
    return float(np.median(widths[widths > 0])) if boxes and (widths > 0).any() else 1.0


def _of_assignments(path: Path, labels: Path | None, truth: TrackFile, dimensions: int, cutoff: float) -> Partition:
    """Score a file of assignments against the given labels, or else against the nearest true objects."""
    found = read_assignments(path)
    if labels:
        return partition(true_sources(labels, found), found.id)
    rows, true = nearest_objects(found, Lookup(truth.frames), dimensions, cutoff)
    return partition(true, found.id[rows])


def _cell(value: float) -> str:
    if math.isnan(value):
        return "-"
    return str(value) if isinstance(value, int) else f"{value:.3f}"


def _draw(runs: Mapping[str, Aligned], cutoff: float, path: Path, force: bool) -> None:
    try:
        from vbtrack_ros.evaluation.reliability import save_reliability
    except ImportError:
        raise InputError(NO_MATPLOTLIB) from None
    with staged(path, force) as draft:
        save_reliability(dict(zip(short_names(runs), runs.values(), strict=True)), cutoff, draft)
    say(f"wrote {path}")


def _table(results: Results) -> str:
    known = [name for name in MEANINGS if any(not math.isnan(run.get(name, math.nan)) for run in results.values())]
    rows = [(name, *(_cell(run[name]) for run in results.values()), MEANINGS[name]) for name in known]
    return aligned([("", *short_names(results), ""), *rows], range(1, len(results) + 1))


def _for_json(results: Mapping[str, Mapping[str, float]]) -> dict[str, dict[str, float | None]]:
    return {path: {k: None if math.isnan(v) else v for k, v in run.items()} for path, run in results.items()}


def _breaches(given: argparse.Namespace, results: Results) -> Iterator[str]:
    """Yield a line for each --max or --min that a result breaks. A measure that is NaN breaks any limit."""
    for limits, sign, side in ((given.max, 1, "at most"), (given.min, -1, "at least")):
        for name, limit in limits:
            for path, run in results.items():
                if name not in run:
                    raise InputError(NO_TRACKEVAL)
                if not sign * run[name] <= sign * limit:
                    yield f"{path}: {name} is {run[name]:.4g}, but must be {side} {limit:g}"


def _compare(given: argparse.Namespace) -> None:
    """Print the measures of two runs with no truth, and where they differ."""
    if given.tracks[1:] or given.max or given.min or given.assignments or given.calibration:
        raise InputError("--no-truth takes two files of tracks, and no limits, assignments or calibration")
    paths = given.truth, *given.tracks
    runs, names = (
        [read_tracks(path, "tracks", given.tracks_topic, say) for path in paths],
        short_names(list(map(str, paths))),
    )
    cutoff = given.cutoff or _default_cutoff(runs[0], runs[0].boxes or given.space == "image")
    results, differences = comparison.compare(runs[0], runs[1], cutoff)
    if given.json:
        plain = _for_json(dict(zip(map(str, paths), results, strict=True)))
        print(
            json.dumps(
                {"cutoff": cutoff, "results": plain, "differences": [d._asdict() for d in differences]}, indent=2
            )
        )
        return
    rows = [(name, *(_cell(run[name]) for run in results), text) for name, text in comparison.MEANINGS.items()]
    print(aligned([("", *names, ""), *rows], range(1, 3)))
    print(
        f"\nThey differ in {len(differences)} places, with a cutoff of {cutoff:g}"
        + (". The longest:" if differences else ".")
    )
    for run, name, start, seconds, x, y, text in sorted(differences[:MOST_DIFFERENCES], key=lambda found: found.start):
        print(
            printable(
                f"{start:8.2f} s, for {seconds:.2f} s: track {name} of {names[run]} near ({x:.1f}, {y:.1f}): {text}"
            )
        )


def evaluate(given: argparse.Namespace) -> int:
    """Print the scores, and return the exit code."""
    if given.no_truth:
        _compare(given)
        return 0
    _check(given)
    truth = read_tracks(given.truth, "truth", given.truth_topic, say)
    space = given.space or ("image" if truth.boxes else "plane")
    boxes, dimensions = space == "image", 3 if space == "volume" else 2
    cutoff, results, runs = given.cutoff or _default_cutoff(truth, boxes), {}, {}
    for number, path in enumerate(given.tracks):
        tracks = read_tracks(path, "tracks", given.tracks_topic, say, truth.rate)
        try:
            run = runs[str(path)] = align(truth, tracks, given.at, dimensions)
            results[str(path)] = {"scans": len(run.truths), **measures(run, cutoff, boxes)}
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        if run.unanswered:
            count = f"{run.unanswered} of the truth's {len(run.truths)} times"
            say(f"warning: {path} has no output at {count}, where all counts as missed; --at tracks leaves those out")
        if given.assignments:
            found = _of_assignments(given.assignments[number], given.labels, truth, dimensions, cutoff)
            results[str(path)] |= found._asdict()
    if not set(identity.MEASURES) <= set(next(iter(results.values()))):
        say(NO_TRACKEVAL)
    if given.calibration:
        _draw(runs, cutoff, given.calibration, given.force)
    breaches = list(_breaches(given, results))
    if given.json:
        print(json.dumps({"space": space, "cutoff": cutoff, "results": _for_json(results)}, indent=2))
    else:
        print(f"In the {space}, with a cutoff of {cutoff:g} {'px' if boxes else 'm'}:\n{_table(results)}")
    for line in breaches:
        say(line)
    return PAST_A_LIMIT if breaches else 0
