"""The front end for a calibrated camera's boxes as positions in space. docs/cameras.md explains the model."""

import math

import numpy as np

from vbtrack_ros.data.scan import Scan
from vbtrack_ros.kernels.camera import ground, ranging
from vbtrack_ros.kernels.camera.silhouette import Silhouettes, silhouettes_of
from vbtrack_ros.kernels.core.arrays import Floats, Ints
from vbtrack_ros.kernels.estimation.attributes import PERSISTENT, SIZE, YAW
from vbtrack_ros.kernels.learning.persistence import Limits
from vbtrack_ros.kernels.sensing.boxes import measure_in_image
from vbtrack_ros.kernels.sensing.cut_edges import AT_BORDER
from vbtrack_ros.kernels.sensing.pinhole import View
from vbtrack_ros.kernels.sensing.scores import SHORT, VARIANCE
from vbtrack_ros.models.parameters import Parameters
from vbtrack_ros.sensors.boxes import add_occlusion
from vbtrack_ros.sensors.by_track import ByTrack
from vbtrack_ros.sensors.columns import SAME_FRAME, Columns, pose_of
from vbtrack_ros.sensors.front_end import Context, Outline, PredictedBodies
from vbtrack_ros.sensors.measurements import Measurements, Scored
from vbtrack_ros.sensors.noise import NoiseSettings
from vbtrack_ros.sensors.priors import FAST
from vbtrack_ros.sensors.tracking_frame import measurements_of
from vbtrack_ros.settings.scope import NOTHING
from vbtrack_ros.settings.sensor import Sensor
from vbtrack_ros.settings.settings import Settings

from .image import PIXEL_BOXES, outline_in_pixels, without_duplicates
from .in_space import Camera
from .pinhole import fov_of, least_stds
from .sizes import UsualSizes
from .triangulation import Triangulation

EDGE_NOISE = NoiseSettings(("", "box_std", ""), polar=True)  # Only what is across the ray tells of `box_std`.
# Scores are judged by the boxes' paths in the image, where they are sharp. Lengths are parts of a box's size.
PATH_JITTER, PATH_LIMITS = 0.025, Limits(speed=4.0, accel_density=0.1, jitter_share=1.0)


class _Rig:
    """What all cameras know together."""

    def __init__(self, context: Context) -> None:
        self.bodies, self.sizes = ByTrack(ranging.MEMORY_COLUMNS), UsualSizes(context.labels)
        self.triangulation, self.votes = Triangulation(), np.full(1, ground.FIRST_AGREEING)


class RangingCamera(Camera):
    """Each box is the outline of a body, whose position and size are found together."""

    name, on_demand, example_settings = "ranging camera", True, Sensor()
    priors = PIXEL_BOXES._replace(
        speed_std=FAST, white=0.02, bias=(0.0, 0.015, 0.0), depth_error=0.3, measures_range=False
    )

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._rig: _Rig = context.shared.setdefault(self.name, _Rig(context))
        self._ground, self._time = np.full((ground.ROWS, 3), np.nan), -math.inf

    @staticmethod
    def accepts(scan: Scan, columns: Columns, settings: Settings, sensor: Sensor) -> bool:
        """Take a camera's scan unless its `range_from` is none, or the tracking frame is its optical one."""
        is_wanted = sensor.range_from != "none" and Camera.accepts(scan, columns, settings, sensor)
        return is_wanted and not np.array_equal(pose_of(scan), SAME_FRAME)

    def measure(self, scan: Scan, columns: Columns, parameters: Parameters, bodies: PredictedBodies) -> Measurements:
        """Return the positions of the valid boxes, or the bearings of those that have no range."""
        given, context = parameters.settings, self.context
        columns, box, view = self.sight(scan, columns, parameters)
        planes = context.unchecked[silhouettes_of](view, box, float(given.box_std), least_stds(given))
        found, turn = self._range(float(scan.time), columns.label, parameters, planes, view, bodies), view.pose[:, :3]
        columns.position, columns.covariance = (found.centre - planes.origin) @ turn, turn.T @ found.covariance @ turn
        columns.size, columns.yaw, columns.is_unsigned = found.shape[:, :3], found.shape[:, 3], np.ones(len(box), bool)
        sensor = self.sensor_model(parameters, fov_of(view))
        new = measurements_of(self, scan, columns, parameters, sensor, view.pose, EDGE_NOISE)
        rows, located = columns.row.searchsorted(new.row[: new.located]), new.attributes[: new.located]
        located[:, PERSISTENT : PERSISTENT + 3] += ranging.BIAS_SHARE * found.bias[rows[:, None], (0, 0, 1), (0, 1, 1)]
        new.detections.log_moving[: new.located] = found.log_moving[rows]
        if new.scored:
            has_scores = not len(rows) or np.count_nonzero(new.log_ratio)
            new.scored = _scored_in_image(box[rows], planes, rows, new.notes) if has_scores else None
        new = add_occlusion(context, without_duplicates(new, box, columns, context.unchecked))
        if context.is_ranged(scan.time):  # A sensor that measures range may measure shapes too, and better.
            new.attributes[:, YAW] = new.attributes[:, SIZE : SIZE + 3] = np.nan
        return new

    def _range(
        self, time: float, label: Ints, parameters: Parameters, planes: Silhouettes, view: View, bodies: PredictedBodies
    ) -> ranging.Ranged:
        """Locate the boxes, and learn from them the bodies' shapes, their classes' sizes and the ground."""
        given, rig, predicted = parameters.settings, self._rig, bodies()
        dt, self._time, usual = abs(time - self._time), time, rig.sizes.of(label, given.range_error)
        rig.triangulation.complete(parameters.name, time, planes, label, usual)
        heading = math.atan2(view.pose[1, 0], view.pose[0, 0])
        scene = ranging.Scene(time, dt, heading, self._level(given, view), label, usual)
        found: ranging.Ranged = self.context.unchecked[ranging.range_boxes](
            parameters.model, planes, scene, predicted, rig.bodies.rows(predicted), self._ground, rig.votes
        )
        for j in () if NOTHING in self.context.settings.learn else np.flatnonzero(found.is_example).tolist():
            rig.sizes.learn(label.item(j), found.shape[j, :3])
        return found

    def _level(self, given: Sensor, view: View) -> float:
        """Return the ground's z as `ranging.Scene` takes it."""
        if given.range_from == "height":
            return math.nan
        if given.ground_distance:
            return float(view.pose[2, 3] - given.ground_distance)
        if given.range_from == "ground":
            return 0.0
        return math.inf if self.context.settings.space == "plane" else math.nan

    def outline(self, new: Measurements) -> Outline:
        """Return the centres of the boxes, and what would give them a range."""
        setting = f"sensors.{new.sensor.name or 'NAME'}.ground_distance"
        text = f"its boxes get no range, and bearings start no track; check classes.NAME.size or {setting}"
        return outline_in_pixels(new.scan)._replace(no_start=text)


def _scored_in_image(box: Floats, planes: Silhouettes, rows: Ints, notes: Floats) -> Scored:
    """Return some boxes as the score learner takes them. One that shows only a part of its body is a mistake."""
    points, noise, _ = measure_in_image(box, PATH_JITTER)
    notes[:, VARIANCE] = (noise[:, 0, 0] + noise[:, 1, 1]) / 2
    notes[:, SHORT] = ((planes.cut[rows] < AT_BORDER) & (planes.is_whole[rows] == 0.0)).any(axis=1)
    return Scored(points, notes, PATH_LIMITS)
