"""The numbers by which one sensor is modelled at present."""

from typing import NamedTuple

from vbtrack_ros.kernels.core.arrays import Model
from vbtrack_ros.kernels.sensing.scores import ScoreCurve
from vbtrack_ros.settings.sensor import Sensor


class Parameters(NamedTuple):
    """What a front end is told of its sensor. Nothing here shows whether a number was given, learnt or is a prior."""

    name: str
    number: int  # Sensors are numbered in the order in which they first sent a scan.
    settings: Sensor  # With the value in use for each one that was left out.
    curve: ScoreCurve
    ghost_share: float  # As in `sensors.priors`.
    fades: bool  # The same.
    starts_tracks: bool
    reach: float  # m. Its clutter and births are spread out to this range, if nothing else limits them.
    working: float  # The factor on P_D in an empty scan, for the chance that it has gone blind.
    slowest_other: float  # s between the scans of the slowest other sensor, or 0 if there is none.
    model: Model  # Of the objects.
    initial_share: float  # Of a first scan's scored detections, the objects that were there besides `birth.initial`.
    birth_rate: float  # 1/s
    speed_std: float  # m/s on each axis, of new objects.
