"""The front end for a detector of boxes in space. docs/methods.md explains the model."""

import numpy as np

from vbtrack_ros.data.scan import Scan
from vbtrack_ros.kernels.core.arrays import MANOEUVRE_VARIANCE, Flags, Floats, Ints, Model
from vbtrack_ros.kernels.estimation.attributes import SIZE, YAW
from vbtrack_ros.kernels.extent import boxes, couples, duplicates, rolling
from vbtrack_ros.kernels.extent.bodies import Bodies
from vbtrack_ros.kernels.sensing import occlusion
from vbtrack_ros.kernels.sensing.clutter_speeds import log_speed_density
from vbtrack_ros.models.parameters import Parameters
from vbtrack_ros.settings.sensor import Sensor
from vbtrack_ros.settings.settings import Settings

from .columns import Columns, has_values
from .front_end import Context, PredictedBodies
from .measurements import Measurements, indexed
from .points import Points
from .priors import FAST, Priors
from .share import Share

# A detector's headings are not used for velocities while more than this part of them contradict their tracks.
MAX_CONTRADICTING = 0.2
BOX_OCCLUSION = 0.4  # A detector mostly sees some of an object behind another.


def add_occlusion(context: Context, new: Measurements) -> Measurements:
    """Note what the boxes of a scan hide, in the plane."""
    if new.sensor.settings.occlusion and context.settings.space == "plane":
        new.depth_buffer = context.unchecked[occlusion.depth_buffer_of_boxes](
            new.detections, new.attributes, new.located, new.pose
        )
    return new


def follow_faces(context: Context, new: Measurements, bodies: Bodies) -> Measurements:
    """Return boxes that were fitted to points, each moved to the point that its body's state follows."""
    call, is_part = context.unchecked, np.zeros(len(new.row), bool)
    _, has_moved = call[boxes.measure_boxes](
        bodies, new.detections, new.attributes, new.located, new.pose[:, 3].copy(), is_part
    )
    return indexed(new.take(np.flatnonzero(~is_part)), call) if has_moved else new


def _split(new: Measurements, is_part: Flags, bodies: Bodies, body: Ints, box: Ints, offset: Floats) -> Measurements:
    """Drop the parts, and replace each box that bodies share by one for each of them, at its own place within it."""
    new, own = new.take(np.append(box, np.setdiff1d(np.flatnonzero(~is_part), box))), slice(len(box))
    new.detections.position[own, :2] += offset
    new.attributes[own, YAW : SIZE + 3], new.credibility[own] = bodies.attributes[body, YAW : SIZE + 3], 0.0
    return new


class Boxes(Points):
    """Boxes with a size, and mostly a heading and a class. Several may show one object, and their sides change."""

    name = "boxes"
    # A detector misjudges an object in the same way for as long as it sees the same side of it.
    priors = Priors(
        occlusion=BOX_OCCLUSION,
        white=0.15,
        bias=(0.1, 0.0, 0.0),
        depth_noise=1e-4,
        path_slack=0.1,
        speed_std=FAST,
        kept_std=5.0,
    )

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._has_headings = False  # Some box has not been parallel to the sensor's x axis.
        self._contradicting = Share()

    @staticmethod
    def accepts(scan: Scan, columns: Columns, settings: Settings, sensor: Sensor) -> bool:
        """Take a scan with sizes."""
        return scan.size is not None and has_values(columns.size)

    @staticmethod
    def example(time: float) -> Scan:
        """Return a parked car."""
        return Scan(time, [[5.0, 0.0]], score=[0.9], heading=[1.0], size=[[4.5, 1.8, 1.5]])

    def measure(self, scan: Scan, columns: Columns, parameters: Parameters, bodies: PredictedBodies) -> Measurements:
        """Return a box for each object, moved to the point that its body's state follows.

        A duplicate is left out, as is a piece that has been joined to another.
        """
        call, model, predicted = self.context.unchecked, parameters.model, bodies()
        new = add_occlusion(self.context, super().measure(scan, columns, parameters, bodies))
        is_part = call[duplicates.find_duplicates](model, new.detections, new.attributes, new.located, new.notes)
        shared = call[couples.shared_boxes](predicted, new.detections, new.attributes, new.located, is_part)
        if len(shared[0]):
            new = indexed(_split(new, is_part, predicted, *shared), call)
            is_part = np.zeros(len(new.row), bool)
        body, has_moved = call[boxes.measure_boxes](
            predicted, new.detections, new.attributes, new.located, new.pose[:, 3].copy(), is_part
        )
        call[rolling.vote_by_travel](model.axes, predicted, body, new.attributes)
        if model.motion[0, MANOEUVRE_VARIANCE] and new.log_speed is None:  # The other motion models are the textbook's.
            self._measure_side_speeds(model, new, predicted, body)
        if np.count_nonzero(is_part):
            return indexed(new.take(np.flatnonzero(~is_part)), call)
        return indexed(new, call) if has_moved else new

    def _measure_side_speeds(self, model: Model, new: Measurements, bodies: Bodies, body: Ints) -> None:
        """Let long boxes say that they do not move sideways, if the detector's headings have proved good."""
        call = self.context.unchecked
        self._has_headings = self._has_headings or call[rolling.has_headings](new.attributes, new.pose)
        if self._has_headings:
            is_trusted = self._contradicting.value < MAX_CONTRADICTING
            counts = call[rolling.measure_side_speeds](
                model.axes, bodies, body, new.detections, new.attributes, is_trusted
            )
            self._contradicting.add(*counts)
            new.log_speed = call[log_speed_density](model, new.detections)
