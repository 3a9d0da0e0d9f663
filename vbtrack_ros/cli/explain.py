"""`vbtrack explain`: a track's life, or why there is no track somewhere."""

import argparse
from collections.abc import Mapping
from typing import Any

import numpy as np

from vbtrack_ros.errors import InputError, printable
from vbtrack_ros.evaluation.lives import Journal
from vbtrack_ros.evaluation.places import Inquest
from vbtrack_ros.formats.recordings import open_recording
from vbtrack_ros.pipeline.items import Arrival
from vbtrack_ros.pipeline.pipeline import Pipeline
from vbtrack_ros.pipeline.transforms import SECOND
from vbtrack_ros.trackers.core import Step

from .inputs import load_kernels, play, reading_kernels, settings_for
from .terminal import say

LAST_MOMENT = 1.0  # s after the last scan, for which --at is still answered.


def explain(given: argparse.Namespace, overrides: Mapping[str, Any]) -> None:
    """Track a recording, and print the answer."""
    settings = settings_for(given.input, given.config, overrides)
    source = open_recording(given.input, settings, say)
    load_kernels(settings, say, source.kinds, reading_kernels(source), predicts=False)
    pipeline, journal = Pipeline(settings, lambda _: None, say), Journal(settings)
    wanted, *place = given.at or (0.0, 0.0, 0.0)
    inquest, lines, times = Inquest(pipeline.learner, journal, np.array(place)), list[str](), list[float]()

    def observe(arrival: Arrival, step: Step) -> None:
        if lines:
            return
        journal.note(arrival, step)
        times.append((arrival.stamp - (journal.origin or 0)) / SECOND)
        if given.at:
            inquest.note(step)
            if times[-1] >= seconds() - 1e-6:
                lines.extend((f"After the scan at {times[-1]:.2f} s:", *inquest.answer()))

    def seconds() -> float:
        """Return the wanted time since the first scan. One that is not before that scan's stamp is a stamp."""
        origin = (journal.origin or 0) / SECOND
        return float(wanted - origin if wanted >= origin > 0 else wanted)

    pipeline.observe(observe)
    for line in play(source, pipeline):
        say(line)
    if given.at and not lines:
        if seconds() > max(times) + LAST_MOMENT:
            raise InputError(f"the recording ends {max(times):.2f} s after its first scan, before the time of --at")
        lines.extend((f"After the last scan, at {times[-1]:.2f} s:", *inquest.answer()))
    if not given.at:
        if not journal.has(given.track):
            known = journal.published_ids()
            raise InputError(f"no track has the id {given.track}" + (f"; the last is {known[-1]}" if known else ""))
        lines.append(f"Track {given.track}, in seconds since the first scan:")
        lines.extend(f"{event.time:8.2f}  {event.text}" for event in journal.life(given.track))
    print(*map(printable, lines), sep="\n")
