"""Turns one sensor's Doppler and velocities into speeds over ground, by the reading of them that fits."""

import numpy as np

from vbtrack_ros.data.scan import Scan
from vbtrack_ros.kernels.core.arrays import Floats
from vbtrack_ros.kernels.sensing.speeds import MAX_SPEED
from vbtrack_ros.models.parameters import Parameters
from vbtrack_ros.settings.scope import NOTHING, is_learnt
from vbtrack_ros.settings.settings import Settings

from . import doppler
from .columns import Columns, has_values
from .front_end import Context
from .speed_readings import SpeedReadings

# A return that keeps its range is taken to come from the radar's own cover or bumper. It must be nearer than
# OWN_ECHO_RANGE plus what the radar travels in OWN_ECHO_TIME, and nearer than MAX_OWN_ECHO_RANGE.
OWN_ECHO_RANGE, MAX_OWN_ECHO_RANGE = 0.3, 1.0  # m
OWN_ECHO_TIME = 0.25  # s
OWN_ECHO_DOPPLER = 0.3  # m/s
# m/s. A Doppler is taken to be rounded to the first until other values have come, and the second is negligible. Noise
# dithers a fine step, but a coarse one gives the same error in every scan. So its std counts as a factor times step².
# That is less for returns, since their bodies' predictions choose a speed within the step.
COARSE_STEP, FINE_STEP, ROUNDED_POINT, ROUNDED_RETURN = 2.0, 0.3, 1.0, 0.2
_FOUND = "invert_doppler", "doppler_limit"


def _without_own_echoes(columns: Columns, own: Floats) -> Columns:
    """Drop the returns from a radar's own cover, given its velocity."""
    assert columns.doppler is not None
    reach = min(OWN_ECHO_RANGE + OWN_ECHO_TIME * float(np.nan_to_num(np.linalg.norm(own))), MAX_OWN_ECHO_RANGE)
    is_own = (np.linalg.norm(columns.position, axis=1) < reach) & (abs(columns.doppler) < OWN_ECHO_DOPPLER)
    return columns.take(~is_own) if is_own.any() else columns


class Speeds:
    """Remembers a sensor's last pose, and how its speeds are meant.

    Attributes:
        readings: What is known of that, once a scan has had speeds.
        step: The m/s to which its Doppler is rounded, or 0.
        turn_rate: The sensor's, in rad/s.
        is_reread: The latest scan has changed the reading.
    """

    def __init__(self, context: Context, unwraps: bool) -> None:
        """`unwraps`: a Doppler that wraps can be put to use, so its limit is looked for."""
        self._unwraps = unwraps
        self._context, self.turn_rate, self.is_reread = context, 0.0, False
        self.step = 0.0
        self.readings: SpeedReadings | None = None
        self._previous: tuple[float, Floats] | None = None
        self._settings: Settings | None = None
        self._seen, self._step = np.empty(0), COARSE_STEP  # Its Dopplers so far, and the least step between them.
        self._stated: tuple[object, ...] = ()

    def over_ground(self, scan: Scan, columns: Columns, parameters: Parameters, pose: Floats) -> Columns:
        """Return a scan's columns with their speeds over ground. `range_limits` that start at 0 keep near echoes."""
        time, given = float(scan.time), parameters.settings
        own = doppler.own_velocity(scan, given, pose, self._previous)
        self.turn_rate, self._previous = doppler.turn_rate_between(time, pose, self._previous), (time, pose)
        if columns.doppler is not None and given.range_limits[:1] != (0.0,):
            columns = _without_own_echoes(columns, own)
        if columns.doppler is not None and self._step > FINE_STEP:
            self._seen = np.unique(np.append(self._seen, columns.doppler[abs(columns.doppler) < MAX_SPEED]))
            self._step = float(np.diff(self._seen).min(initial=COARSE_STEP))
            is_rounded = np.allclose(self._seen / self._step, np.rint(self._seen / self._step), 0.0, 0.01)
            self.step = self._step if is_rounded and self._step > FINE_STEP else 0.0
        columns.rounding = self.step**2 * (ROUNDED_RETURN if self._unwraps else ROUNDED_POINT)
        reading, self.is_reread = None, False
        if has_values(columns.doppler) or has_values(columns.velocity):
            readings = self._readings(scan, parameters)
            before = readings.reading
            readings.update(time, columns, pose, own, self.turn_rate, given)
            reading, self.is_reread = readings.reading, readings.reading != before
        if reading is None or reading.over != "ground":
            columns.own_velocity = tuple(own.tolist())
        return doppler.to_ground(columns, given, reading, own, self.turn_rate)

    def _readings(self, scan: Scan, parameters: Parameters) -> SpeedReadings:
        """Return the readings, which begin anew whenever the settings say something else of them."""
        settings, name = self._context.settings, parameters.name
        if settings is not self._settings or self.readings is None:
            given, learns = settings.sensor(name), NOTHING not in settings.learn
            learns_sign, learns_limit = (is_learnt(settings, f"sensors.{name}.{key}") for key in _FOUND)
            stated = given.invert_doppler, given.velocity_over, given.doppler_limit, learns, learns_sign, learns_limit
            if stated != self._stated or self.readings is None:
                candidates = doppler.candidate_readings(scan, given, learns_sign, learns)
                may_give_up, limit = learns and given.velocity_over == "auto", float(given.doppler_limit)
                self.readings = SpeedReadings(
                    name, candidates, may_give_up, limit, learns_limit and self._unwraps, self._context.faults
                )
            self._settings, self._stated = settings, stated
        return self.readings
