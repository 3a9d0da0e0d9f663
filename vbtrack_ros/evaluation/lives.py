"""Tells the life of each track from the model's terms after every scan."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import groupby, zip_longest
from typing import Any, NamedTuple

import numpy as np

from vbtrack_ros.diagnosis.terms import Terms, doubt
from vbtrack_ros.kernels.core.arrays import NONE
from vbtrack_ros.pipeline.items import Arrival
from vbtrack_ros.pipeline.transforms import SECOND
from vbtrack_ros.settings.settings import Settings
from vbtrack_ros.trackers.core import Step

DETECTED = 0.5  # The probability from which a detection is a track's.
CONTESTED = 0.3  # A detection is contested if two published tracks each have this probability of it.
LOOKED = 0.05  # A scan with a lower P_D did not look at a track.
# A new track takes over from one that left the output at most so many seconds before or after, if it lies within these
# metres of that one's course, and three of its stds and so many metres for each second.
HANDOVER_TIME, HANDOVER_REACH, DRIFT = 6.0, 1.5, 0.5


class Event(NamedTuple):
    """Something that happened to a track."""

    time: float  # s since the first scan.
    id: int
    text: str


class _Scan(NamedTuple):
    time: float
    sensor: str
    starts_tracks: bool
    terms: Terms  # With times since the first scan.
    gone: frozenset[int]


class _Moment(NamedTuple):
    """One track after one scan."""

    number: int  # Of the scan.
    scan: _Scan
    row: int

    @property
    def terms(self) -> Any:
        """Its own row of the scan's `Terms`."""
        return Terms._make(column[self.row] for column in self.scan.terms)


def _place(moment: _Moment) -> str:
    return "({:.1f}, {:.1f})".format(*moment.scan.terms.position[moment.row])


class Journal:
    """Observes a pipeline, and afterwards tells what became of each id."""

    def __init__(self, settings: Settings) -> None:
        self.origin: int | None = None  # The first scan's stamp.
        self._settings, self._scans = settings, list[_Scan]()
        self._lives: defaultdict[int, list[_Moment]] = defaultdict(list)
        self._spans: dict[int, tuple[_Moment, _Moment]] = {}  # When each id was first and last published.

    def note(self, arrival: Arrival, step: Step) -> None:
        """Take in a scan that has been tracked."""
        self.origin, seen = arrival.stamp if self.origin is None else self.origin, step.measurements
        time = (arrival.stamp - self.origin) / SECOND
        terms = step.terms._replace(first_seen=step.terms.first_seen + time - seen.time)
        gone = frozenset(() if seen.gone is None else seen.gone.tolist())
        self._scans.append(_Scan(time, seen.sensor.name, seen.sensor.starts_tracks and seen.located > 0, terms, gone))
        for row, name in enumerate(terms.id.tolist()):
            self._lives[name].append(moment := _Moment(len(self._scans) - 1, self._scans[-1], row))
            if terms.is_published[row]:
                self._spans[name] = self._spans.get(name, (moment,))[0], moment

    def has(self, name: int) -> bool:
        """Tell whether any track has had this id."""
        return name in self._lives

    def published_ids(self) -> list[int]:
        """Return the ids that were ever published."""
        return sorted(self._spans)

    def _misses(self, life: Sequence[_Moment]) -> str:
        """Tell what the sensors have seen of a track since its last detection."""
        last = max((n for n, moment in enumerate(life) if moment.terms.own >= DETECTED), default=0)
        since, looks = life[last + 1 :], defaultdict(list)
        if not since:
            return "its few detections may as well be clutter"
        for moment in since:
            if moment.terms.p_detect >= LOOKED:
                looks[moment.scan.sensor].append(moment.terms.p_detect)
        missed = [
            f"{name} missed it {f'{len(own)} times' if own[1:] else 'once'} at a P_D of {np.mean(own):.2f}"
            for name, own in looks.items()
        ]
        text = f"since {life[last].scan.time:.2f} s " + (", and ".join(missed) or "it was hidden or out of view")
        taken = max(since, key=lambda moment: moment.terms.rivals)
        if taken.terms.rivals >= DETECTED:
            odds = f"with probability {taken.terms.rivals:.2f}, against {taken.terms.own:.2f}"
            text += f"; the nearest detection went to track {taken.terms.rival} {odds}"
        return text

    def why_withheld(self, name: int, until: int | None = None) -> str:
        """Tell why an id is not published after the scan with this number, or else after the latest."""
        until = len(self._scans) - 1 if until is None else until
        life = [moment for moment in self._lives[name] if moment.number <= until]
        if name in self._scans[until].gone:
            return f"{self._scans[until].sensor} showed that its place is empty, or another body's"
        if life[-1].number < until:
            return f"it was deleted, as unlikely, too uncertain or outside the region; {self._misses(life)}"
        term, text = doubt(life[-1].scan.terms, life[-1].row, self._settings)
        return text if term == "genuine" else f"{text}; {self._misses(life)}"

    def _off_course(self, old: int, new: int) -> float:
        """Return how far from the old track's course the new one began, where 1 is too far to have taken over."""
        (began, left), came = self._spans[old], self._spans[new][0]
        dt, was, now = came.scan.time - left.scan.time, left.scan.terms, came.scan.terms
        if not (began.number < came.number and abs(dt) < HANDOVER_TIME and left.number < self._spans[new][1].number):
            return math.inf
        apart = np.linalg.norm(was.position[left.row] + dt * was.velocity[left.row] - now.position[came.row])
        return float(apart / (HANDOVER_REACH + 3 * was.std[left.row] + DRIFT * abs(dt)))

    @cached_property
    def _heirs(self) -> dict[int, int]:
        """The id that took over from each. The nearest pairs come first, and an id takes over only once."""
        pairs = ((self._off_course(old, new), old, new) for old in self._spans for new in self._spans)
        heirs: dict[int, int] = {}
        for _, old, new in sorted(pair for pair in pairs if pair[0] < 1.0):
            if old not in heirs and new not in heirs.values():
                heirs[old] = new
        return heirs

    def _handover(self, old: int, new: int) -> str:
        """Tell how the two explanations of the new track's detections compared."""
        came = self._spans[new][0]
        theirs = [
            moment.terms.rivals
            for moment in self._lives[new]
            if moment.number <= came.number and moment.terms.rival == old
        ]
        own = max(moment.terms.own for moment in self._lives[new] if moment.number <= came.number)
        change, last = f"the id probably changed from {old} to {new} at {_place(came)}", self._lives[old][-1]
        if last.number < self._lives[new][0].number:
            return f"{change}: track {old} had been deleted at {last.scan.time:.2f} s, and could claim nothing"
        odds = f"with probability {own:.2f}, and track {old}'s with {max(theirs, default=0.0):.2f}"
        return f"{change}: the detections were a new object's {odds}"

    def _beginning(self, name: int) -> Iterator[Event]:
        life = self._lives[name]
        began = life[0].terms.first_seen
        near = range(max(life[0].number - 200, 0), life[0].number + 1)
        scan = min((self._scans[n] for n in near), key=lambda scan: (not scan.starts_tracks, abs(scan.time - began)))
        yield Event(began, name, f"began with a detection of {scan.sensor}, near {_place(life[0])}")
        if name not in self._spans:
            best = max(life, key=lambda moment: moment.terms.presence * moment.terms.genuine)
            yield Event(
                best.scan.time, name, f"was never published; at its best, {self.why_withheld(name, best.number)}"
            )
            return
        first = self._spans[name][0]
        yield Event(
            first.scan.time,
            name,
            f"was first published, with an existence of {first.terms.presence * first.terms.genuine:.2f}",
        )
        for old, new in self._heirs.items():
            if new == name:
                yield Event(first.scan.time, name, self._handover(old, name))

    def _middle_and_end(self, name: int) -> Iterator[Event]:
        shown = [moment for moment in self._lives[name] if moment.terms.is_published]
        for rival, run in groupby(
            shown,
            lambda moment: moment.terms.rival if min(moment.terms.own, moment.terms.rivals) >= CONTESTED else NONE,
        ):
            if rival in self._spans and (at := next(run)):
                odds = f"{at.terms.own:.2f} against {at.terms.rivals:.2f}"
                yield Event(
                    at.scan.time, name, f"contested a detection of {at.scan.sensor} with track {rival}, at {odds}"
                )
        for moment, back in zip_longest(shown, shown[1:]):
            after = moment.number + 1
            if after == len(self._scans):
                yield Event(moment.scan.time, name, f"was still published at the end, near {_place(moment)}")
            elif back is None or back.number > after:
                time = self._scans[after].time
                what = "ended" if back is None else f"left the output for {max(back.scan.time - time, 0.0):.2f} s"
                yield Event(time, name, f"{what} near {_place(moment)}: {self.why_withheld(name, after)}")

    def life(self, name: int, with_heirs: bool = True) -> list[Event]:
        """Return what happened to an id, in order of time. Ask only after the last scan."""
        events = [*self._beginning(name), *self._middle_and_end(name)]
        if with_heirs and (new := self._heirs.get(name)) is not None:
            events.append(Event(self._spans[new][0].scan.time, name, self._handover(name, new)))
        return sorted(events, key=lambda event: event.time)
