"""Finds out how a sensor's Doppler or velocities are meant, which its messages do not say.

Isolated detections are linked from scan to scan by their positions alone. Each such chain shows how its object really
moved, and so speaks for the readings of the speeds that predict this. One more hypothesis is that none of them does.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from vbtrack_ros.data.faults import Fault, Faults
from vbtrack_ros.kernels.core.arrays import Floats
from vbtrack_ros.settings.sensor import Sensor

from .clustering import group_returns
from .columns import Columns
from .doppler import Reading, ground_speeds
from .polar import angle_stds

MAX_CHAINS = 48
GROUP_DISTANCE = 1.2  # m. Closer detections are followed as one.
MIN_DURATION, MIN_LINKS = 0.6, 3  # Of a chain, before it is judged.
MAX_MISSED = 0.2  # s, beyond the time from one scan to the next.
FASTEST, AGILITY = 45.0, 5.0  # m/s and m/s², of the object that a chain follows.
GATE_SIGMAS = 4.0
ELSEWHERE = 0.7  # Of the distance between a chain and where a reading expects it: a point this near the latter counts.
# So many neighbours within so many m may be parts of the same body, if their speeds differ by less than so many m/s and
# such a part. A chain can wander over all of it, so half their reach is added to the noise of its ends.
NEIGHBOURS, BODY_REACH, ALIKE = 8, 10.0, (0.8, 0.25)
LEAST_STD = 0.25  # m, of a position. It wanders over a body, whatever the sensor's noise is.
SPEED_STD, RELATIVE_SPEED_STD = 0.25, 0.08  # Of a chain's mean measured speed: m/s, and a part of it.
# Under any reading, this part of the chains are wrong links, whose speed is spread evenly over so many m/s.
WRONG_SHARE, SPEED_SPREAD = 0.25, 30.0
# Log likelihood ratios: to change to a better reading, to stop using the speeds, and to rule out a hypothesis for good.
CHANGE, GIVE_UP, RULE_OUT = 8.0, 16.0, 30.0
LEAST_WAIT = 3.0  # s before the speeds are given up. A Doppler that wraps fits nothing until its limit is found.
FIRST_WATCH, BURST, CYCLE = 10.0, 0.9, 3.0  # s. After the first, chains are followed only in bursts, to save time.
STILL = 0.05  # m/s. Readings that differ by less cannot be told apart, and need not be.
_RELATIVE_TO = {
    "sensor": "relative to the sensor",
    "turning_sensor": "in the sensor's turning frame",
    "ground": "over ground",
}


class _Seen(NamedTuple):
    """A scan's m grouped detections in the tracking frame. Each measures the speed along c directions."""

    points: Floats  # (m, 3) x, y and the time.
    directions: Floats  # (m, c, 2)
    speeds: Floats  # (m, readings, c) Over ground, by each reading.
    origin: Floats  # (2,) Of the sensor.
    range_std: float
    angle_std: float


class _Chains(NamedTuple):
    """A row for each of n chains. Each measures the speed along c directions."""

    first: Floats  # (n, 3) Its first x, y and time.
    last: Floats  # (n, 3)
    extent: Floats  # (n, c) m. The most that its object has seemed to reach beyond it, along those directions.
    links: Floats  # (n,) Negative for one that is not believed.
    moved: Floats  # (n, c) m that its positions have gone along those directions.
    predicted: Floats  # (n, readings, c) m that they would have gone by each reading.

    def take(self, rows: np.ndarray) -> "_Chains":
        return _Chains._make(column[rows] for column in self)


class SpeedReadings:
    """Weighs the readings of one sensor's speeds. The first of the `candidates` holds until another fits better.

    Attributes:
        reading: The one in use, or None if none fits.
    """

    def __init__(self, name: str, candidates: tuple[Reading, ...], may_give_up: bool, faults: Faults) -> None:
        self._name, self._faults, self.candidates = name, faults, candidates
        self.reading: Reading | None = candidates[0]
        self._open, self._may_give_up = list(candidates), may_give_up
        self._log_odds = np.zeros(len(candidates))  # Of each open reading, against that none fits.
        self._chains: _Chains | None = None
        self._time, self._watched = math.nan, 0.0

    def doubts_turning(self) -> bool:
        """Tell whether velocities are read as relative to the sensor, but it is open if they include its rotation."""
        odds = {reading.over: value for reading, value in zip(self._open, self._log_odds, strict=True)}
        is_relative = self.reading is not None and self.reading.over != "ground"
        return is_relative and abs(odds.get("sensor", math.inf) - odds.get("turning_sensor", -math.inf)) < CHANGE

    def update(
        self, time: float, columns: Columns, pose: Floats, own: Floats, turn_rate: float, sensor: Sensor
    ) -> None:
        """Learn from a scan whose speeds are still as they came. The arguments are those of `ground_speeds`."""
        dt, self._time = time - self._time, time
        is_still = not (np.abs(own).max() > STILL or abs(turn_rate) > STILL / 10)
        is_moot = len(self._open) == 1 or (is_still and len({reading.sign for reading in self._open}) == 1)
        self._watched += dt if 0.0 < dt < LEAST_WAIT else 0.0
        is_resting = self._watched > FIRST_WATCH and self._watched % CYCLE > BURST + MIN_LINKS * dt
        self._faults.note(self._name, Fault.UNFIT_SPEEDS, self.reading is None)
        if (is_moot and not self._may_give_up) or is_resting or not np.isfinite(own).all() or dt < 0.0:
            self._chains = None
            return
        columns = columns.take(
            np.asarray((abs(columns.position) < 1e8).all(axis=1) & columns.position[:, :2].any(axis=1))
        )
        if not len(columns):
            return
        columns = group_returns(columns, GROUP_DISTANCE, 2)[0]
        read = [ground_speeds(columns, reading, own, turn_rate) for reading in self._open]
        seen = _Seen(
            points=np.column_stack((columns.position @ pose[:2, :3].T + pose[:2, 3], np.full(len(columns), time))),
            directions=read[0][0] @ pose[:2, :3].T,
            speeds=np.stack([speeds for _, speeds in read], axis=1),
            origin=pose[:2, 3],
            range_std=max(sensor.range_std or sensor.position_std, LEAST_STD),
            angle_std=angle_stds(sensor)[0],
        )
        self._follow(seen, dt, sensor)
        self._decide(is_doppler=seen.speeds.shape[2] == 1)

    def _follow(self, seen: _Seen, dt: float, sensor: Sensor) -> None:
        """Extend the chains by a scan, judge those that are long enough, and begin new ones."""
        count, time, chains = len(seen.points), seen.points[0, 2], self._chains
        if chains is None or chains.moved.shape[1] != seen.speeds.shape[2]:
            chains = _begun(seen, np.empty(0, int))
        chains = chains.take((time - chains.last[:, 2] <= 1.5 * dt + MAX_MISSED) & (chains.links >= 0))
        linked, j = _extend(chains, seen, self._open.index(self.reading or self._open[0]))
        is_done = (chains.links[linked] >= MIN_LINKS) & (time - chains.first[linked, 2] >= MIN_DURATION)
        if is_done.any():
            directions, sight = seen.directions[j[is_done]], seen.points[j[is_done], None, :2] - seen.origin
            across = directions[..., 0] * sight[..., 1] - directions[..., 1] * sight[..., 0]
            position_std = np.hypot(
                np.hypot(seen.range_std, seen.angle_std * across), chains.extent[linked[is_done]] / 2
            )
            self._weigh(chains.take(linked[is_done]), position_std, sensor.doppler_limit)
            chains = chains.take(np.setdiff1d(np.arange(len(chains.links)), linked[is_done]))
        free, room = np.setdiff1d(np.arange(count), j[~is_done]), MAX_CHAINS - len(chains.links)
        spread_out = free[:: math.ceil(len(free) / room) or 1] if room > 0 else free[:0]
        self._chains = _Chains._make(map(np.concatenate, zip(chains, _begun(seen, spread_out), strict=True)))

    def _weigh(self, chains: _Chains, position_std: Floats, doppler_limit: float) -> None:
        """Add the log likelihood ratios of finished chains, whose ends have these (n, c) standard deviations."""
        duration = (chains.last[:, 2] - chains.first[:, 2])[:, None, None]
        real, predicted = chains.moved[:, None] / duration, chains.predicted / duration
        variance = 2 * (position_std[:, None] / duration) ** 2 + SPEED_STD**2 + (RELATIVE_SPEED_STD * real) ** 2
        residual = real - predicted
        if doppler_limit:
            residual = (residual + doppler_limit) % (2 * doppler_limit) - doppler_limit
        log_ratio = np.log(SPEED_SPREAD / np.sqrt(2 * math.pi * variance)) - residual**2 / variance / 2
        # What stands, and stands by every reading, would fit speeds in any unit.
        is_telling = ((real**2 > 4 * variance) | (abs(predicted) > 2 * SPEED_STD)).any(axis=1, keepdims=True)
        log_ratio = np.nansum(np.where(is_telling, log_ratio, 0.0), axis=2)
        self._log_odds += np.logaddexp(math.log(WRONG_SHARE), math.log(1 - WRONG_SHARE) + log_ratio).sum(axis=0)

    def _decide(self, is_doppler: bool) -> None:
        """Choose the reading to use, and rule out those that are far behind it."""
        odds, best = self._log_odds, int(self._log_odds.argmax())
        odds -= min(odds[best] + RULE_OUT, 0.0)  # So that speeds which become right are soon used again.
        before = self.reading
        if self._may_give_up and self._watched > LEAST_WAIT and odds[best] < (-GIVE_UP if before else 0.0):
            self.reading = None
        elif before is None or (odds[best] > max(odds[self._open.index(before)] + CHANGE, 0.0)):
            # Of readings that fit equally well, the earlier candidate is the more usual.
            self.reading = self._open[int((odds > odds[best] - 1.0).argmax())]
        if self.reading and self.reading != before and self.reading != self.candidates[0]:
            self._faults.note(self._name, Fault.OTHER_READING, detail=_describe(self.reading, is_doppler))
        if self.reading and odds[best] > RULE_OUT:
            self._may_give_up = False
            keep = [
                r == self.reading or value > odds[best] - RULE_OUT for r, value in zip(self._open, odds, strict=True)
            ]
            if not all(keep):
                self._open = [reading for reading, is_kept in zip(self._open, keep, strict=True) if is_kept]
                self._log_odds, self._chains = odds[keep], None


def _begun(seen: _Seen, rows: np.ndarray) -> _Chains:
    """Return new chains that begin at some of a scan's points."""
    nothing = np.zeros_like(seen.speeds[rows])
    first, extent, moved = seen.points[rows], nothing[:, 0].copy(), nothing[:, 0].copy()
    return _Chains(first, first.copy(), extent, np.zeros(len(rows)), moved, nothing)


def _extents(seen: _Seen, tree: KDTree, rows: np.ndarray, present: int) -> Floats:
    """Return (rows, c): how far along each direction some points have neighbours of about their speed."""
    distance, near = tree.query(seen.points[rows, :2], k=NEIGHBOURS, distance_upper_bound=BODY_REACH)
    near, speeds = np.where(np.isfinite(distance), near, rows[:, None]), np.nan_to_num(seen.speeds[:, present])
    is_alike = (abs(speeds[near] - speeds[rows, None]) < ALIKE[0] + ALIKE[1] * abs(speeds[rows, None])).all(axis=2)
    offsets = (seen.points[near, :2] - seen.points[rows, None, :2]) @ seen.directions[rows].transpose(0, 2, 1)
    return np.asarray(abs(offsets * np.asarray(is_alike)[..., None]).max(axis=1))


def _links(chains: _Chains, seen: _Seen, tree: KDTree) -> tuple[np.ndarray, np.ndarray]:
    """Return the chains that have just one of a scan's points near their straight path, and those points."""
    since, duration = seen.points[0, 2] - chains.last[:, 2], chains.last[:, 2] - chains.first[:, 2]
    reach = np.divide(since, duration, out=np.zeros(len(since)), where=duration > 0)
    expected = chains.last[:, :2] + reach[:, None] * (chains.last - chains.first)[:, :2]
    std = np.maximum(seen.range_std, seen.angle_std / 2 * np.linalg.norm(expected - seen.origin, axis=1))
    gate = GATE_SIGMAS * std * np.hypot(1.0, reach) + np.where(duration > 0, AGILITY * since**2, FASTEST * since)
    distance, nearest = tree.query(expected, k=2)
    linked = ((distance[:, 0] < gate) & (distance[:, 1] > 2 * distance[:, 0] + GATE_SIGMAS * std)).nonzero()[0]
    j, first = np.unique(nearest[linked, 0], return_index=True)  # The oldest chain gets a point that several want.
    return linked[first], j


def _extend(chains: _Chains, seen: _Seen, present: int) -> tuple[np.ndarray, np.ndarray]:
    """Link chains with a scan's points, in place, and return the rows of both. `present` is the reading in use.

    Along a lorry or a fence, a chain can step from one return to the next and seem to have any speed. So it is not
    believed once another point lies about where the present reading would have taken its first.
    """
    tree = KDTree(seen.points[:, :2])
    linked, j = _links(chains, seen, tree)
    step = seen.points[j] - chains.last[linked]
    chains.moved[linked] += (seen.directions[j] @ step[:, :2, None])[..., 0]
    chains.predicted[linked] += seen.speeds[j] * step[:, 2, None, None]
    chains.last[linked] = seen.points[j]
    chains.links[linked] += 1
    chains.extent[linked] = np.maximum(chains.extent[linked], _extents(seen, tree, j, present))
    shortfall = (np.nan_to_num(chains.predicted[linked, present] - chains.moved[linked])[:, None] @ seen.directions[j])[
        :, 0
    ]
    distance, other = tree.query(seen.points[j, :2] + shortfall)
    near = np.maximum(GATE_SIGMAS * seen.range_std, ELSEWHERE * np.linalg.norm(shortfall, axis=1))
    chains.links[linked[(other != j) & (distance < near)]] = -np.inf
    return linked, j


def _describe(reading: Reading, is_doppler: bool) -> str:
    """Say what a reading is, and which settings give it."""
    if not is_doppler:
        return f"velocities are {_RELATIVE_TO[reading.over]}: velocity_over {reading.over}"
    is_inverted = reading.sign < 0
    return (
        f"Doppler is positive when {'approaching' if is_inverted else 'receding'}, and {_RELATIVE_TO[reading.over]}: "
        f"invert_doppler {str(is_inverted).lower()}, velocity_over {reading.over}"
    )
