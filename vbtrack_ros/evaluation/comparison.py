"""Compares two runs with no truth."""

import math
from collections import defaultdict
from itertools import groupby, pairwise
from typing import Any, NamedTuple

import numpy as np

from vbtrack_ros.errors import InputError
from vbtrack_ros.formats.track_files import TrackFile
from vbtrack_ros.pipeline.transforms import SECOND

from .alignment import Lookup
from .score import distances, match

MEANINGS = {
    "ids": "ids that were published",
    "tracks": "tracks in an average output",
    "gaps": "times that an id left the output and came back",
    "lifetime": "median seconds from an id's first output to its last",
    "brief": "ids that lasted under a second",
    "alone": "share of its tracks with none of the other run's near them",
}


class Difference(NamedTuple):
    """A span of time in which a track of one run has no counterpart, or in which its counterpart has just changed."""

    run: int  # 0 or 1.
    id: int
    start: float  # s since the first output.
    seconds: float
    x: float
    y: float
    text: str


def _lives(run: TrackFile) -> dict[str, float]:
    outputs, stamps = defaultdict(list), list(run.frames)
    for number, frame in enumerate(run.frames.values()):
        for name in frame.firm().id.tolist():
            outputs[name].append(number)
    spans = [(stamps[own[-1]] - stamps[own[0]]) / SECOND for own in outputs.values()]
    return {
        "ids": len(outputs),
        "tracks": sum(map(len, outputs.values())) / len(stamps),
        "gaps": sum(b > a + 1 for own in outputs.values() for a, b in pairwise(own)),
        "lifetime": float(np.median(spans)) if spans else math.nan,
        "brief": sum(span < 1.0 for span in spans),
    }


def _differences(
    side: int, own: TrackFile, other: TrackFile, origin: int, cutoff: float
) -> tuple[float, list[Difference]]:
    """Return the share of one run's tracks that the other lacks, and where they differ."""
    lookup, found = Lookup(other.frames), []
    paths: defaultdict[int, list[Any]] = defaultdict(list)  # The counterpart, the time, x and y in each output.
    for stamp, frame in own.frames.items():
        if (theirs := lookup.between(stamp)) is not None:
            ours, theirs = frame.firm().in_dimensions(2), theirs.firm().in_dimensions(2)
            rows, columns = match(distances(ours, theirs), cutoff)
            partner = dict(zip(rows.tolist(), theirs.id[columns].tolist(), strict=True))
            for row, name in enumerate(ours.id.tolist()):
                paths[name].append((partner.get(row), (stamp - origin) / SECOND, *ours.position[row].tolist()))
    for name, path in paths.items():
        before = None
        for counterpart, run in groupby(path, lambda entry: entry[0]):
            (_, start, x, y), *later = run
            seconds = later[-1][1] - start if later else 0.0
            if counterpart is None:
                found.append(Difference(side, name, start, seconds, x, y, "the other has no track there"))
            elif before not in (None, counterpart):
                text = f"the other changes from id {before} to {counterpart}"
                found.append(Difference(side, name, start, seconds, x, y, text))
            before = before if counterpart is None else counterpart
    alone = [entry[0] is None for path in paths.values() for entry in path]
    return float(np.mean(alone)) if alone else math.nan, found


def compare(first: TrackFile, second: TrackFile, cutoff: float) -> tuple[list[dict[str, float]], list[Difference]]:
    """Return the measures of two runs, and their differences with the longest first."""
    if first.frame and second.frame and first.frame != second.frame:
        raise InputError(f"one run is in the frame {first.frame}, and the other in {second.frame}")
    starts, ends = ([pick(run.frames, default=0) for run in (first, second)] for pick in (min, max))
    if not (first.frames and second.frames) or max(starts) > min(ends):
        raise InputError("the two runs share no time")
    results, differences = [], []
    for side, (own, other) in enumerate(((first, second), (second, first))):
        alone, found = _differences(side, own, other, min(starts), cutoff)
        results.append(_lives(own) | {"alone": alone})
        differences += found
    return results, sorted(differences, key=lambda difference: -difference.seconds)
