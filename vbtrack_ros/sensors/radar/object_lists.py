"""The front end for a radar's object list."""

from vbtrack_ros.data.scan import Scan
from vbtrack_ros.kernels.core.arrays import Floats
from vbtrack_ros.models.parameters import Parameters
from vbtrack_ros.sensors import doppler
from vbtrack_ros.sensors.boxes import add_occlusion
from vbtrack_ros.sensors.columns import Columns
from vbtrack_ros.sensors.front_end import PredictedBodies
from vbtrack_ros.sensors.measurements import Measurements
from vbtrack_ros.sensors.points import Points
from vbtrack_ros.sensors.priors import FAST, Priors
from vbtrack_ros.settings.sensor import Sensor
from vbtrack_ros.settings.settings import Settings

GROUP_DISTANCE = 1.0  # m. The default `group_distance`, since such lists hold some objects twice.


class RadarObjects(Scan):
    """A radar's object list. It has velocities and no Doppler, so only its type shows that a radar made it."""


class ObjectList(Points):
    """Points with noise in range and angle, and a velocity or a Doppler. Those that are close are one object."""

    name, is_polar = "radar objects", True
    priors = Priors(speed_std=FAST, reference_rank=1)

    @staticmethod
    def accepts(scan: Scan, columns: Columns, settings: Settings, sensor: Sensor) -> bool:
        """Take `RadarObjects`, and any other scan with a Doppler."""
        return columns.doppler is not None or isinstance(scan, RadarObjects)

    @staticmethod
    def example(time: float) -> Scan:
        """Return a pole that is listed twice."""
        return RadarObjects(time, [[5.0, 0.1], [5.0, -0.1]], velocity=[[0.0, 0.0]] * 2, size=[[0.5, 0.5, 1.0]] * 2)

    def measure(self, scan: Scan, columns: Columns, parameters: Parameters, bodies: PredictedBodies) -> Measurements:
        """Return a detection for each group of entries."""
        new = self.locate(scan, columns, parameters, parameters.settings.group_distance or GROUP_DISTANCE)
        return new if scan.size is None else add_occlusion(self.context, new)

    def over_ground(self, scan: Scan, columns: Columns, parameters: Parameters, pose: Floats) -> Columns:
        """Also widen the noise of velocities while it is open whether they include the radar's own turn."""
        columns, readings = super().over_ground(scan, columns, parameters, pose), self.speeds.readings
        if readings and readings.doubts_turning():
            doppler.allow_for_turning(columns, parameters.settings, self.speeds.turn_rate)
        return columns
