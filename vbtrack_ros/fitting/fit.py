"""Runs the online learner over whole recordings in several passes, and fits clutter maps between the passes."""

import dataclasses
import math
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from vbtrack_ros.data.scan import Scan
from vbtrack_ros.errors import InputError
from vbtrack_ros.kernels.core.arrays import NONE
from vbtrack_ros.learning.associations import SettledScan
from vbtrack_ros.learning.learner import Learner
from vbtrack_ros.learning.storage import learnt_values, saved
from vbtrack_ros.settings.clutter_map import NO_MAP, ClutterMap
from vbtrack_ros.settings.learnt import NOTHING_LEARNT, UNKNOWN_SENSOR
from vbtrack_ros.settings.schema import changed, validated
from vbtrack_ros.settings.scope import NOT, value_and_default
from vbtrack_ros.settings.settings import Settings
from vbtrack_ros.trackers.core import TrackerCore

from .maps import MapScan, learn_map, map_scan
from .scope import kept_entries, opened_names

MEMORY = 1e6  # Times the online learner's. Statistics then fade only in relation to all that have been collected.
MIN_PASSES, MAX_PASSES = 3, 8
SETTLED = 0.15  # A pass that changes no value's logarithm by more than this has settled.
FADE = 0.1  # The part of their weight that the statistics keep after a pass that has not settled.
TRIAL_SCANS = 40  # For each sensor.
# A start is hopeless if with none, tracks explain this many times as many detections in a trial, and so many more.
HOPELESS, LEAST_EXPLAINED = 2.0, 10.0
MAP_CHOICES = "auto", "sensor", "world", "none", "keep"

Runs = Sequence[Sequence[Scan]]
# Begins a pass with this title over so many scans, and returns what is to be called after each.
Progress = Callable[[str, int], Callable[[], object]]
# Heavy tails let a track take near clutter for its own, and pass after pass that would raise the noise and P_D.
GAUSSIAN_DOF = 1e6


class Fit(NamedTuple):
    """What a fit has learnt."""

    settings: Settings  # The given ones with all that was learnt. A tracker that gets them goes on learning.
    values: dict[str, float]  # The learnt settings, by dotted name.
    unsettled: list[str]  # The names of those that the last pass still changed much.
    sensors: list[str]  # Those that sent a usable scan.
    passes: int
    tracks: int  # In the last pass.
    scans: int
    sensor_errors: list[str]  # Lines on each sensor's innovations, mount and clock.


class _Pass:
    """What is kept of one pass: the ids of its probable tracks, and each sensor's scans for its clutter map."""

    def __init__(self) -> None:
        self.ids: set[int] = set()
        self.scans: dict[str, list[MapScan]] = {}
        self.run, self.can_start = 0, False
        self.explained: list[float] = []  # For each scan, how many of its detections came from objects.

    def add(self, settled: SettledScan) -> None:
        """Note a scan of the present run."""
        seen = settled.measurements
        self.ids.update(settled.id[(settled.id != NONE) & (settled.real > 0.5)].tolist())
        self.scans.setdefault(seen.sensor.name, []).append(map_scan(settled, self.run))
        self.explained.append(len(seen.row) - float(settled.clutter().sum()))
        self.can_start |= bool(seen.located) and seen.sensor.starts_tracks


class _Fitter:
    """A tracker whose learner is kept from one run and pass to the next."""

    def __init__(self, settings: Settings, runs: Runs, progress: Progress | None) -> None:
        self.core, self._runs, self._progress = TrackerCore(settings, memory=MEMORY), runs, progress
        self._pass = _Pass()
        self.core.add_listener(lambda settled: self._pass.add(settled))

    def track(self, title: str) -> _Pass:
        """Take one pass over all runs."""
        self._pass = _Pass()
        tick = self._progress(title, sum(map(len, self._runs))) if self._progress else lambda: None
        for number, run in enumerate(self._runs):
            self._pass.run = number
            for scan in run:
                with suppress(InputError):  # Replay would drop it too.
                    self.core.update(scan)
                tick()
            self.core.reset()
        return self._pass

    def fit_maps(self, values: Mapping[str, float], fixed_to: str) -> None:
        """Replace the clutter maps by those of the last pass. Their shares refer to the clutter rates in `values`."""
        settings = self.core.settings
        sensors = dict(settings.sensors)
        # Odometry starts anew in each run, so a place in its frame is somewhere else the next time.
        kinds = ("sensor",) if "odom" in settings.frame else ("sensor", "world")
        for name, scans in self._pass.scans.items():
            rate = values.get(f"sensors.{name}.clutter_rate", settings.sensor(name).clutter_rate)
            found = learn_map(self.core.learner.model, scans, rate, fixed_to, kinds)
            sensors[name] = dataclasses.replace(settings.sensor(name), clutter_map=found)
        self.core.retune(dataclasses.replace(settings, sensors=sensors))


def _fade(learner: Learner) -> None:
    """Lower the weight of the statistics so far, which came from associations under a poor model."""
    for means in learner.objects.pooled, learner.objects.by_class, *(s.means for s in learner.sensors.values()):
        means.restore(..., means.stored() * np.array([1.0, FADE]))


def _without(settings: Settings, names: Collection[str]) -> Settings:
    """Return settings with no statistics, and these at their defaults. A sensor's noise stays polar if it was."""
    defaults: dict[str, object] = {f"sensors.{name}.learnt": UNKNOWN_SENSOR for name in settings.sensors}
    for name in names:
        value, default = value_and_default(settings, name)
        if value != default and (default or not name.startswith("sensors.")):
            defaults[name] = default
    return changed(settings, defaults | {"learnt": NOTHING_LEARNT})


def _start(given: Settings, runs: Runs, opened: Collection[str], progress: Progress | None) -> Settings:
    """Return the given settings, or if they are hopeless on a short trial, those without the values to be learnt.

    Learning cannot begin with a model under which no track is confirmed.
    """
    if _without(given, opened) == given or not runs:
        return given
    longest = max(runs, key=len)
    trial = [longest[: TRIAL_SCANS * len({scan.sensor for scan in longest})]]

    def attempt(settings: Settings) -> tuple[float, Learner]:
        fitter = _Fitter(settings, trial, progress)
        explained = fitter.track("trying the start").explained
        fitter.core.learner.estimate()
        return sum(explained[len(explained) // 2 :]), fitter.core.learner

    explained, learner = attempt(given)
    cold = _without(given, learnt_values(learner))
    return cold if attempt(cold)[0] > HOPELESS * explained + LEAST_EXPLAINED else given


def _spot_share(found: ClutterMap) -> float:
    """Return about which part of the clutter lies in a map's spots."""
    return max(1.0 - found.uniform_share, 0.0) if found.fixed_to != "none" else 0.0


def _unsettled(before: Mapping[str, float], after: Mapping[str, float]) -> list[str]:
    """Return the names of the values that are new or have changed much. A class's own may rest on a single object."""
    return [
        name
        for name, value in after.items()
        if not name.startswith("classes.")
        and not math.isclose(value, before.get(name, math.inf), rel_tol=SETTLED, abs_tol=1e-9)
    ]


def with_vb(settings: Settings) -> Settings:
    """Return the settings of the tracker whose associations a fit learns from."""
    plain = Settings()
    dof = settings.outlier_dof or GAUSSIAN_DOF
    return dataclasses.replace(settings, tracker="vb", counting=plain.counting, output=plain.output, outlier_dof=dof)


def fit(
    given: Settings, runs: Runs, keep: Collection[str] = (), maps: str = "auto", progress: Progress | None = None
) -> Fit:
    """Learn settings and clutter maps from runs of scans.

    Args:
        given: Where learning starts. Its setting `learn` is replaced.
        runs: Each has scans in order of time, with no restart. Tracks do not go on from one run to the next.
        keep: Patterns of the names of the settings that stay as given.
        maps: What clutter maps are fixed to: sensor, world, none, auto, or keep for those given.
        progress: Is told of each pass.
    """
    if maps not in MAP_CHOICES:
        raise InputError(f"maps must be one of {', '.join(MAP_CHOICES)}, not {maps!r}")
    given = validated(given)
    if maps == "none":
        given = changed(given, {f"sensors.{name}.clutter_map": NO_MAP for name in given.sensors})
    kept = kept_entries(given, keep)
    opened = opened_names(given, kept, sorted({*given.sensors, *(scan.sensor for run in runs for scan in run)}))
    start = _start(dataclasses.replace(with_vb(given), learn=(*kept, *opened)), runs, opened, progress)
    fitter = _Fitter(start, runs, progress)
    core, values = fitter.core, dict[str, float]()
    for passes in range(1, MAX_PASSES + 1):
        last, before, old = fitter.track(f"pass {passes}"), values, core.settings
        if not last.scans:
            raise InputError("no scan could be used; vbtrack replay tells why")
        if not last.can_start:
            raise InputError("no sensor gives positions that may start tracks, so there is nothing to learn from")
        core.learner.estimate()
        values = learnt_values(core.learner)
        if maps not in ("none", "keep"):
            fitter.fit_maps(values, maps)
        unsettled = _unsettled(before, values) + [
            f"sensors.{name}.clutter_map"
            for name, sensor in core.settings.sensors.items()
            if abs(_spot_share(sensor.clutter_map) - _spot_share(old.sensor(name).clutter_map)) > SETTLED / 2
        ]
        if passes == MAX_PASSES or (passes >= MIN_PASSES and not unsettled):
            break
        if unsettled:
            _fade(core.learner)
    core.learner.estimate()
    result = saved(core.learner)
    # What was given and had no part in these runs, such as the noise of an absent sensor, stays given.
    learn = tuple(entry for entry in result.learn if entry in values or entry not in opened)
    learn += tuple(NOT + name for name in opened if name not in values and NOT + name in given.learn)
    result = dataclasses.replace(
        result,
        tracker=given.tracker,
        counting=given.counting,
        output=given.output,
        outlier_dof=given.outlier_dof,
        learn=learn,
    )
    scans = sum(map(len, last.scans.values()))
    return Fit(result, values, unsettled, list(last.scans), passes, len(last.ids), scans, core.sensor_errors.lines())
