"""Finds out how a sensor's Doppler or velocities are meant, which its messages do not say.

Isolated detections are linked from scan to scan by their positions alone. Each such chain shows how its object really
moved, and so speaks for the readings of the speeds that predict this. One more hypothesis is that none of them does.
"""

import math

import numpy as np

from vbtrack_ros.data.faults import Fault, Faults
from vbtrack_ros.kernels.core.arrays import Floats
from vbtrack_ros.kernels.sensing import chains
from vbtrack_ros.settings.sensor import Sensor

from .clustering import group_returns
from .columns import Columns
from .doppler import Reading, ground_speeds
from .polar import angle_stds

GROUP_DISTANCE = 1.2  # m. Closer detections are followed as one.
LEAST_STD = 0.25  # m, of a position. It wanders over a body, whatever the sensor's noise is.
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
        self._chains: Floats | None = None
        self._is_doppler = False  # The chains are of Doppler, and not of velocities.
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
        is_still = not (abs(own).max() > STILL or abs(turn_rate) > STILL / 10)
        is_moot = len(self._open) == 1 or (is_still and len({reading.sign for reading in self._open}) == 1)
        self._watched += dt if 0.0 < dt < LEAST_WAIT else 0.0
        is_resting = self._watched > FIRST_WATCH and self._watched % CYCLE > BURST + chains.MIN_LINKS * dt
        self._faults.note(self._name, Fault.UNFIT_SPEEDS, self.reading is None)
        if (is_moot and not self._may_give_up) or is_resting or not np.isfinite(own).all() or dt < 0.0:
            self._chains = None
            return
        is_placed = np.asarray((abs(columns.position) < 1e8).all(axis=1) & columns.position[:, :2].any(axis=1))
        if not is_placed.any():
            return
        columns = group_returns(columns if is_placed.all() else columns.take(is_placed), GROUP_DISTANCE, 2)[0]
        directions, speeds = ground_speeds(columns, self._open, own, turn_rate)
        seen = chains.Seen(
            time=time,
            points=columns.position @ pose[:2, :3].T + pose[:2, 3],
            directions=directions @ pose[:2, :3].T,
            speeds=speeds,
            origin=(float(pose[0, 3]), float(pose[1, 3])),
            range_std=float(max(sensor.range_std or sensor.position_std, LEAST_STD)),
            angle_std=angle_stds(sensor)[0],
        )
        is_doppler = speeds.shape[2] == 1
        if self._chains is None or is_doppler != self._is_doppler:
            self._chains, self._is_doppler = np.empty((0, chains.PREDICTED + 2 * len(self._open))), is_doppler
        present = self._open.index(self.reading or self._open[0])
        self._chains = chains.follow(self._chains, seen, dt, present, float(sensor.doppler_limit), self._log_odds)
        self._decide(is_doppler)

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


def _describe(reading: Reading, is_doppler: bool) -> str:
    """Say what a reading is, and which settings give it."""
    if not is_doppler:
        return f"velocities are {_RELATIVE_TO[reading.over]}: velocity_over {reading.over}"
    is_inverted = reading.sign < 0
    return (
        f"Doppler is positive when {'approaching' if is_inverted else 'receding'}, and {_RELATIVE_TO[reading.over]}: "
        f"invert_doppler {str(is_inverted).lower()}, velocity_over {reading.over}"
    )
