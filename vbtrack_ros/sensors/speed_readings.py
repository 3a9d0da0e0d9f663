"""Finds out how a sensor's Doppler or velocities are meant, which its messages do not say.

Detections are linked into paths by their positions alone. Each path shows how its object really moved, and so speaks
for the hypotheses that predict this. A hypothesis is a sign, a frame and a limit at which the Doppler wraps. One more
is that none of them holds. None is ever ruled out, so a change is followed.
"""

import math

import numpy as np

from vbtrack_ros.data.faults import Fault, Faults
from vbtrack_ros.kernels.core.arrays import Floats, Ints
from vbtrack_ros.kernels.learning import paths, speed_fit
from vbtrack_ros.kernels.sensing.frame_transform import MAX_COORDINATE
from vbtrack_ros.kernels.sensing.speeds import MAX_SPEED
from vbtrack_ros.models.changes import CHANGE
from vbtrack_ros.settings.sensor import Sensor

from .columns import Columns
from .doppler import Reading, ground_speeds
from .polar import angle_stds

PATH_SCANS, PATH_STEP = 7, 0.09  # A path goes through so many scans, which are at least so many seconds apart.
SAMPLE = 24  # Detections of a scan that are followed.
LEAST_STD = 0.25  # m, of a position. It wanders over a body, whatever the sensor's noise is.
GIVE_UP, MEMORY = 16.0, 30.0  # Log likelihood ratios: to stop using the speeds, and the most that is remembered.
LIMITS = np.append(0.0, np.geomspace(1.0, speed_fit.FASTEST, 128))  # m/s. 0: it does not wrap.
NEAR_LIMIT = 0.9  # No Doppler can exceed the limit, so that is at least this part of the largest, allowing for noise.
FADING = 0.98  # On the evidence for another limit than the one in use, with each scan that is weighed.
FLIP_TIME = 3.0  # s for which a Doppler that jumps from the largest to its opposite is taken to have wrapped.
_RELATIVE_TO = {
    "sensor": "relative to the sensor",
    "turning_sensor": "in the sensor's turning frame",
    "ground": "over ground",
}


class SpeedReadings:
    """Weighs the hypotheses for one sensor's speeds. The first of the `candidates` holds until another fits better.

    Attributes:
        reading: The one in use, or None if none fits.
        limit: The speed at which the Doppler has been found to wrap, or else the one to begin with, which may be 0.
    """

    def __init__(
        self,
        name: str,
        candidates: tuple[Reading, ...],
        may_give_up: bool,
        limit: float,
        learns_limit: bool,
        faults: Faults,
    ) -> None:
        self._name, self._faults, self._candidates, self._may_give_up = name, faults, candidates, may_give_up
        self.reading: Reading | None = candidates[0]
        self.limit, self._limits = limit, LIMITS if learns_limit else np.array([limit])
        self._log_odds = np.zeros((len(candidates), len(self._limits)))  # Against that none fits.
        self._recent, self._time = paths.no_recent(PATH_SCANS, 0), -math.inf
        self._largest, self._flipped, self._fastest = 0.0, -math.inf, np.empty((0, 3))

    def limit_at(self, time: float) -> float:
        """Return the limit by which to unwrap the Doppler of the latest scan, or 0."""
        return self.limit or (self._largest if 0.0 <= time - self._flipped < FLIP_TIME else 0.0)

    def doubts_turning(self) -> bool:
        """Tell whether velocities are read as relative to the sensor, but it is open if they include its rotation."""
        odds = {reading.over: value for reading, value in zip(self._candidates, self._log_odds[:, 0], strict=True)}
        is_relative = self.reading is not None and self.reading.over != "ground"
        return is_relative and abs(odds.get("sensor", math.inf) - odds.get("turning_sensor", -math.inf)) < CHANGE

    def update(
        self, time: float, columns: Columns, pose: Floats, own: Floats, turn_rate: float, sensor: Sensor
    ) -> None:
        """Learn from a scan whose speeds are still as they came. The arguments are those of `ground_speeds`."""
        self._faults.note(self._name, Fault.UNFIT_SPEEDS, self.reading is None)
        if self._log_odds.size == 1 and not self._may_give_up:
            return
        rows = np.flatnonzero(
            (abs(columns.position) < MAX_COORDINATE).all(axis=1) & columns.position[:, :2].any(axis=1)
        )
        points = columns.position[rows] @ pose[:2, :3].T + pose[:2, 3]
        if columns.doppler is not None and len(self._limits) > 1:
            self._note_fastest(time, points, columns.doppler[rows])
        if 0.0 <= time - self._time < PATH_STEP:
            return
        if time < self._time:
            self._recent.stored[0] = 0
        self._recent, self._time = paths.with_room(self._recent, len(rows)), time
        order, stored = paths.add_scan(self._recent, time, points), self._recent.stored.item()
        if stored >= PATH_SCANS and len(rows) and np.isfinite(own).all():
            stride = 1 + (len(rows) - 1) // SAMPLE
            entry = np.arange(stored % stride, len(rows), stride)
            directions, speeds = ground_speeds(columns.take(rows[order[entry]]), self._candidates, own, turn_rate)
            self._weigh(entry, directions @ pose[:2, :3].T, speeds, complex(pose[0, 3], pose[1, 3]), sensor)
            self._decide(is_doppler=speeds.shape[2] == 1)

    def _note_fastest(self, time: float, points: Floats, doppler: Floats) -> None:
        """Keep the largest Doppler, and see if one about as large has changed its sign in place since the last scan.

        Paths would take a second to show that this is a wrap, by which time its track would be lost.
        """
        speed = np.where(abs(doppler) < MAX_SPEED, abs(doppler), 0.0)
        self._largest, before = max(self._largest, speed.max(initial=0.0)), self._fastest
        is_fast = speed >= max(NEAR_LIMIT * self._largest, LIMITS[1])
        self._fastest = np.column_stack((points[is_fast], doppler[is_fast]))[:SAMPLE]
        if len(before) and len(self._fastest):
            reach = speed_fit.GATE_SIGMAS * LEAST_STD + self._largest * PATH_STEP
            is_near = np.linalg.norm(self._fastest[:, None, :2] - before[:, :2], axis=2) < reach
            is_same = self._fastest[:, None, 2] * before[:, 2] > 0.0
            if ((is_near & ~is_same).any(axis=1) & ~(is_near & is_same).any(axis=1)).any():
                self._flipped = time

    def _weigh(self, entry: Ints, directions: Floats, speeds: Floats, origin: complex, sensor: Sensor) -> None:
        """Add the evidence of some of the newest detections. A path shares most of its scans with the last one."""
        range_std = float(max(sensor.range_std or sensor.position_std, LEAST_STD))
        sample = speed_fit.Sample(entry, directions, speeds, origin, range_std, angle_stds(sensor)[0])
        slots = (self._recent.stored.item() - 1 - np.arange(PATH_SCANS)) % PATH_SCANS
        possible = (self._limits >= NEAR_LIMIT * self._largest) | (self._limits == self._limits[0])
        odds = self._log_odds
        odds[:, possible] += speed_fit.weigh_hypotheses(self._recent, slots, sample, self._limits[possible]) / (
            PATH_SCANS / 2
        )
        odds -= max(odds.max() - MEMORY, 0.0)
        np.maximum(odds, min(odds.max(), 0.0) - MEMORY, out=odds)
        # Slow traffic is no evidence that a radar will not wrap, so what wrong links give a limit must fade by itself.
        in_use = odds[:, [abs(self._limits - self.limit).argmin()]]
        odds[:] = np.maximum(odds - (1.0 - FADING) * (odds - in_use).clip(min=0.0), odds[:, :1])
        odds[:, ~possible] = odds[:, :1]

    def _decide(self, is_doppler: bool) -> None:
        """Choose the reading and the limit to use."""
        before, wrapping = self.reading, self._log_odds.max(axis=1)
        odds = np.maximum(self._log_odds[:, 0], wrapping - (0.0 if self.limit else CHANGE))
        if self._may_give_up and wrapping.max() < (-GIVE_UP if before else 0.0):
            self.reading = None
        elif before is None or odds.max() > max(odds[self._candidates.index(before)] + CHANGE, 0.0):
            # Of readings that fit equally well, the earlier candidate is the more usual.
            self.reading = self._candidates[int((odds > odds.max() - 1.0).argmax())]
        if self.reading and self.reading != before and self.reading != self._candidates[0]:
            self._faults.note(self._name, Fault.OTHER_READING, detail=_describe(self.reading, is_doppler))
        if self.reading and len(self._limits) > 1:
            by_limit = self._log_odds[self._candidates.index(self.reading)]
            # A flip is itself strong evidence, and the largest Doppler is then the exact limit.
            has_flipped = self._flipped > -math.inf and self._limits[by_limit.argmax()] * NEAR_LIMIT < self._largest
            if by_limit.max() > by_limit[0] + (CHANGE / 2 if has_flipped else CHANGE):
                self.limit = self._largest if has_flipped else float(self._limits[by_limit.argmax()])
            elif self.reading != before or self.limit < NEAR_LIMIT * self._largest:
                self.limit = 0.0


def _describe(reading: Reading, is_doppler: bool) -> str:
    """Say what a reading is, and which settings give it."""
    if not is_doppler:
        return f"velocities are {_RELATIVE_TO[reading.over]}: velocity_over {reading.over}"
    is_inverted = reading.sign < 0
    return (
        f"Doppler is positive when {'approaching' if is_inverted else 'receding'}, and {_RELATIVE_TO[reading.over]}: "
        f"invert_doppler {str(is_inverted).lower()}, velocity_over {reading.over}"
    )
