"""Works out why steady detections give no published track, by following them through the steps of the tracker."""

import dataclasses
import math
from collections.abc import Callable, Iterator, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from vbtrack_ros.kernels.core.arrays import NONE, SPEED_VARIANCE, Flags, Floats, Ints
from vbtrack_ros.kernels.sensing.frame_transform import MAX_COORDINATE
from vbtrack_ros.learning.learner import Learner
from vbtrack_ros.learning.summary import rounded, score_text
from vbtrack_ros.models.target import motion_rows
from vbtrack_ros.sensors.front_end import FrontEnd, Outline
from vbtrack_ros.sensors.measurements import Measurements
from vbtrack_ros.settings.scope import NOTHING, is_learnt
from vbtrack_ros.settings.settings import Birth, Output, Settings

LEARNT_SCORES = "learnt scores"  # The key of the cause that the tracker has learnt to distrust such detections.
MAX_PATHS = 48  # That are examined.
FAR_OFF = 3.0  # A setting is blamed when the data differ from it by this factor.
ACTIVE_TIME = 5.0  # s. A sensor that has sent no scan for longer has no part in the cause.


class Outcome(NamedTuple):
    """What is published after a scan."""

    has_tracks: bool
    has_own_track: bool  # One of them has a detection in that scan.
    doubt: Callable[[], str] = str  # Tells by `terms.doubt` what holds back a track that has one, if there is any.


Probe = Callable[[Settings | None], Outcome]  # Gives the outcome under other output settings, or the present ones.


class Cause(NamedTuple):
    """Why there is no track."""

    key: str  # Tells one cause from another, whatever the figures in their texts.
    text: str  # The cause and the remedy.
    is_filter: bool = False  # It leaves some objects out by design, which is no problem while others are tracked.


class Sighting(NamedTuple):
    """A scan's m detections before any filter, as points in which to look for paths."""

    outline: Outline  # With only those m.
    row: Ints  # (m,) Each one's index in the `Scan`.
    measurements: Measurements


def sighting_of(front_end: FrontEnd, new: Measurements) -> Sighting | None:
    """Return the usable detections of the scan that gave `new`, or None if it has none."""
    given = new.sensor.settings
    if not (len(new.row) or given.classes or given.min_speed):
        return None
    with np.errstate(all="ignore"):
        outline = front_end.outline(new)
        rows = np.flatnonzero((abs(outline.points) < MAX_COORDINATE).all(axis=1))
    return Sighting(outline._replace(points=outline.points[rows]), rows, new) if len(rows) else None


class _Steady(NamedTuple):
    """The n detections on some paths, as the tracker got them."""

    path: Ints  # (n,) The number of each one's path. They are in order of path, and then of time.
    time: Floats  # (n,)
    position: Floats  # (n, d)
    std: Floats  # (n,) The noise that the tracker assumes.
    score: Floats  # (n,)
    evidence: Floats  # (n,) Of the score.
    label: Ints  # (n,)
    pose: Floats  # (n, 3, 4)


def _hits(block: Sequence[Sighting], paths: Ints) -> Iterator[tuple[int, Sighting, int, int]]:
    """Yield each detection on the paths: its path, its scan, and its index in the `Scan` and in the `Measurements`.

    The last is NONE for one that was left out. A return that was merged with others has the index of their group.
    """
    for number, path in enumerate(paths[:: 1 + len(paths) // (MAX_PATHS + 1)].tolist()):
        for sighting, j in zip(block, path, strict=True):
            if j == NONE:
                continue
            new = sighting.measurements
            found = (new.row == sighting.row[j]).nonzero()[0]
            if not len(found) and sighting.outline.is_position and new.located:
                distance = np.linalg.norm(
                    new.detections.position[: new.located, :2] - sighting.outline.points[j], axis=1
                )
                found = (distance <= min(distance.min(), new.sensor.settings.group_distance or 1.0)).nonzero()[0]
            yield number, sighting, int(sighting.row[j]), int(found[0]) if len(found) else NONE


def _steady(hits: Sequence[tuple[int, Measurements, int]]) -> _Steady:
    def columns(path: int, new: Measurements, j: int) -> tuple[object, ...]:
        found = new.detections
        std = math.sqrt(found.covariance[j, :2, :2].trace() / 2)
        return (
            path,
            new.time,
            found.position[j],
            std,
            np.nan if new.scan.score is None else np.asarray(new.scan.score, float)[new.row[j]],
            new.log_ratio[j],
            found.label[j],
            new.pose,
        )

    return _Steady._make(map(np.array, zip(*(columns(*hit) for hit in hits), strict=True)))


def outside(limits: Floats, pose: Floats, position: Floats) -> dict[str, Flags]:
    """Tell for each limit of a (3, 2) field of view which of (n, d) positions are beyond it, from (n, 3, 4) poses."""
    d = position.shape[1]
    x, y, z = np.einsum("nab,na->bn", pose[:, :d, :3], position - pose[:, :d, 3])
    distance, elevation = np.sqrt(x * x + y * y + z * z), np.arctan2(z, np.hypot(x, y))
    return {
        "range_limits": (distance < limits[0, 0]) | (distance > limits[0, 1]),
        "azimuth_limits": (np.arctan2(y, x) - limits[1, 0]) % (2 * math.pi) > limits[1, 1] - limits[1, 0],
        "elevation_limits": (d == 3) & ((elevation < limits[2, 0]) | (elevation > limits[2, 1])),
    }


def _motion(steady: _Steady) -> tuple[float, float]:
    """Return the median speed of the paths, and their median scatter about a straight line on each axis."""
    speeds, scatters = [], []
    for number in np.unique(steady.path):
        time, position = steady.time[steady.path == number], steady.position[steady.path == number, :2]
        if len(time) > 2:
            time, position = time - time.mean(), position - position.mean(axis=0)
            velocity = time @ position / (time @ time)
            speeds.append(np.linalg.norm(velocity))
            scatters.append(math.sqrt(((position - np.outer(time, velocity)) ** 2).sum() / (2 * len(time) - 4)))
    return (float(np.median(speeds)), float(np.median(scatters))) if speeds else (0.0, 0.0)


class _Inquiry:
    """Each method yields the causes that it finds at one step of the tracker, the likeliest first."""

    def __init__(self, learner: Learner, block: Sequence[Sighting], others: Sequence[Measurements]) -> None:
        self._model, self._settings, self._block = learner.model, learner.settings, block
        self._new = block[-1].measurements
        self._given = self._settings.sensor(self._new.sensor.name)
        self._others = [other for other in others if abs(other.time - self._new.time) < ACTIVE_TIME]
        self._prefix = f"sensors.{self._new.sensor.name or 'NAME'}."

    def _is_learnt(self, key: str) -> bool:
        return is_learnt(self._settings, f"sensors.{self._new.sensor.name}.{key}")

    def _or_learn(self, name: str = "it") -> str:
        return "" if NOTHING in self._settings.learn else f", or leave {name} out to have it learnt"

    def of_filters(self, left_out: Sequence[tuple[Sighting, int]]) -> Iterator[Cause]:
        """Explain detections that never reach the tracker."""
        prefix, given = self._prefix, self._given
        named = [(sighting.measurements.scan.class_name, row) for sighting, row in left_out if given.classes]
        names = {str(class_name[row]) for class_name, row in named if class_name is not None}
        listed = {"", *(name.casefold() for name in given.classes)}
        if unlisted := sorted(name for name in names if name.casefold() not in listed):
            text = f"they are of the class {unlisted[0]!r}, which {prefix}classes does not list; add it"
            yield Cause("classes", text, is_filter=True)
        if given.min_speed and (self._new.scan.doppler is not None or self._new.scan.velocity is not None):
            text = f"they are slower than {prefix}min_speed, {given.min_speed:g} m/s; lower it to track such objects"
            yield Cause("min_speed", text, is_filter=True)

    def of_bearings(self) -> Iterator[Cause]:
        """Explain detections that have no position."""
        text = self._block[-1].outline.no_start
        if any(other.sensor.starts_tracks for other in self._others):
            text = f"no other sensor starts a track there, and {text}"
        yield Cause("bearings", text, is_filter=True)

    def of_starting(self) -> Iterator[Cause]:
        """Explain a sensor that may not start tracks."""
        if not self._given.starts_tracks:
            text = f"{self._prefix}starts_tracks is false, and no other sensor starts one; set it to true"
            yield Cause("starts_tracks", text, is_filter=True)

    def limits(self, steady: _Steady) -> tuple[str, Flags]:
        """Return the setting that most detections lie outside, and which of them lie outside any."""
        model, prefix, fov, d = self._model, self._prefix, self._new.sensor.fov, steady.position.shape[1]
        beyond = {"region": ((steady.position < model.low[:d]) | (steady.position > model.high[:d])).any(axis=1)}
        if model.image:
            centre = steady.position[:, :2]
            beyond[prefix + "image_size"] = ((centre < fov[:2, 0]) | (centre > fov[:2, 1])).any(axis=1)
        else:
            beyond |= {prefix + key: found for key, found in outside(fov, steady.pose, steady.position).items()}
        return max(beyond, key=lambda name: beyond[name].sum()), np.any(list(beyond.values()), axis=0)

    def of_output(self, probe: Probe) -> Iterator[Cause]:
        """Explain tracks that exist but are held back, by asking what other limits would publish."""
        settings, output = self._settings, self._settings.output

        def publishes(**changes: float) -> bool:
            return probe(dataclasses.replace(settings, output=dataclasses.replace(output, **changes))).has_own_track

        if output.max_position_std and publishes(max_position_std=0.0):
            text = f"their tracks are less certain than output.max_position_std, {output.max_position_std:g}; raise it"
            yield Cause("max_position_std", text)
        usual = Output.min_existence
        if output.min_existence > usual and publishes(max_position_std=0.0, min_existence=usual):
            text = f"their tracks stay below output.min_existence, {output.min_existence:g}; lower it"
            yield Cause("min_existence", text)

    def of_scores(self, steady: _Steady) -> Iterator[Cause]:
        """Explain detections whose scores speak against them."""
        scores, name = steady.score[np.isfinite(steady.score)], self._prefix + "neutral_score"
        if not len(scores) or np.median(steady.evidence) >= 0:
            return
        usual = f"their scores, about {score_text(float(np.median(scores).clip(0, 1)))},"
        if self._is_learnt("neutral_score"):
            yield Cause(LEARNT_SCORES, f"{usual} have been learnt to mean false detections; set {name} below them")
        else:
            text = f"{usual} are below {name}, {self._given.neutral_score:g}; lower it{self._or_learn()}"
            yield Cause("neutral_score", text)

    def of_model(self, steady: _Steady) -> Iterator[Cause]:
        """Explain detections that the models of noise, motion and clutter take for false ones."""
        prefix, new, settings = self._prefix, self._new, self._settings
        (speed, scatter), std = _motion(steady), float(np.median(steady.std))
        unit = "px" if self._model.image else "m"
        if scatter > FAR_OFF * std:
            keys = " and ".join(prefix + key for key in new.noise_settings.keys[: 1 + new.noise_settings.polar] if key)
            remedy = f"raise {keys}{self._or_learn()}" if keys else "check the detector's covariances"
            text = f"they scatter by {rounded(scatter)} {unit}, but their noise is taken as {rounded(std)} {unit}"
            yield Cause("noise", f"{text}; {remedy}")
        if self._model.image:
            speed, unit = speed / math.exp(np.median(steady.position[:, 2])), "heights"
        spread = math.sqrt(np.median(motion_rows(self._model, steady.label)[:, SPEED_VARIANCE]))
        if speed > FAR_OFF * spread:
            own = " or their class's speed_std" * any(kind.speed_std for kind in settings.classes.values())
            text = f"they move at {rounded(speed)} {unit}/s, but new objects are taken to have {rounded(spread)}"
            yield Cause("speed_std", f"{text}; raise birth.speed_std{own}{self._or_learn()}")
        count = float(np.mean([len(sighting.row) for sighting in self._block]))
        if new.sensor.clutter_rate > FAR_OFF * count + FAR_OFF:
            text = f"{prefix}clutter_rate is {rounded(new.sensor.clutter_rate)}, but a scan has {rounded(count)}"
            yield Cause("clutter_rate", f"{text} detections; lower it{self._or_learn()}")

    def of_other_sensors(self, steady: _Steady) -> Iterator[Cause]:
        """Explain tracks that another sensor should detect and does not."""
        for other in sorted(self._others, key=lambda other: other.sensor.settings.ghost_detection):
            poses = np.broadcast_to(other.pose, steady.pose.shape)
            beyond = list(outside(other.sensor.fov, poses, steady.position).values())
            if self._model.image or np.any(beyond, axis=0).mean() < 0.5:
                name = other.sensor.name
                key = "raise its ghost_detection, " * (other.sensor.settings.ghost_detection < 1)
                remedy = f"{key}lower sensors.{name}.detection_probability, or limit its classes or field of view"
                yield Cause(f"veto {name}", f"{name} should see them and does not, which vetoes them; {remedy}")

    def last_resort(self, doubt: str) -> Cause:
        """Name the settings that are left, and the `doubt` about their track if they have one."""
        settings, prefix = self._settings, self._prefix
        if settings.birth.rate < Birth.rate / 100 and not is_learnt(settings, "birth.rate"):
            return Cause("birth.rate", f"birth.rate is only {settings.birth.rate:g}; raise it{self._or_learn()}")
        names = f"{prefix}clutter_rate and detection_probability, birth.rate, mean_lifetime and motion.accel_density"
        of_track = f" (of their track, {doubt})" if doubt else ""
        return Cause("model", f"the model takes them for clutter{of_track}; check the sensor's noise, {names}")


def _causes(inquiry: _Inquiry, block: Sequence[Sighting], paths: Ints, probe: Probe) -> Iterator[Cause]:
    hits = list(_hits(block, paths))
    left_out = [(sighting, row) for _, sighting, row, j in hits if j == NONE]
    kept = [(path, sighting.measurements, j) for path, sighting, _, j in hits if j != NONE]
    located = [(path, new, j) for path, new, j in kept if j < new.located]
    if len(kept) < len(left_out):
        yield from inquiry.of_filters(left_out)
    if len(located) < len(kept) / 2:
        yield from inquiry.of_bearings()
    if located:
        yield from inquiry.of_starting()
        steady = _steady(located)
        limit, is_outside = inquiry.limits(steady)
        # Those inside come first, since it is of no use to widen a limit while they give no track either.
        if np.count_nonzero(~is_outside) > len(block) / 2:
            inside = _Steady._make(column[~is_outside] for column in steady)
            more = f"; others lie outside {limit}" if is_outside.mean() > 0.25 else ""
            steps = inquiry.of_output(probe), inquiry.of_scores(inside), inquiry.of_model(inside)
            for cause in chain(*steps, inquiry.of_other_sensors(inside)):
                yield cause._replace(text=cause.text + more)
        if is_outside.mean() > 0.5:
            yield Cause(limit, f"they lie outside {limit}; widen it, or check their frame")
    yield from inquiry.of_filters(left_out)


def find_cause(
    learner: Learner, block: Sequence[Sighting], paths: Ints, others: Sequence[Measurements], probe: Probe
) -> Cause:
    """Return the first step at which the detections on some paths fail.

    `paths` has a row for each, with its detection in each scan of the block or NONE.
    `others` are the other sensors' latest scans.
    """
    inquiry = _Inquiry(learner, block, others)
    return next(_causes(inquiry, block, paths, probe), None) or inquiry.last_resort(probe(None).doubt())
