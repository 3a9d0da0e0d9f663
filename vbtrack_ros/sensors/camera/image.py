"""The front end for a camera's boxes when tracking in its image."""

import math

import numpy as np

from vbtrack_ros.data.scan import Scan
from vbtrack_ros.errors import InputError
from vbtrack_ros.kernels.core.arrays import Floats
from vbtrack_ros.kernels.core.dispatch import UncheckedCalls
from vbtrack_ros.kernels.extent import cut_boxes, duplicates
from vbtrack_ros.kernels.sensing import boxes, occlusion
from vbtrack_ros.kernels.sensing.cut_edges import cut_priors
from vbtrack_ros.models.parameters import Parameters
from vbtrack_ros.models.sensor import SensorModel
from vbtrack_ros.sensors.boxes import BOX_OCCLUSION
from vbtrack_ros.sensors.by_track import ByTrack
from vbtrack_ros.sensors.columns import SAME_FRAME, Columns, columns_of
from vbtrack_ros.sensors.front_end import Context, FrontEnd, Outline, PredictedBodies
from vbtrack_ros.sensors.measurements import Measurements, indexed
from vbtrack_ros.sensors.noise import NoiseSettings
from vbtrack_ros.sensors.priors import Priors
from vbtrack_ros.sensors.tracking_frame import measurements_of
from vbtrack_ros.settings.sensor import Sensor
from vbtrack_ros.settings.settings import Settings

from .pinhole import image_size_of

PATCH_BOXES = 2.0  # The scale of an `Outline`, in box sizes.
BOX_NOISE = NoiseSettings(("box_std", "", ""), polar=False)
# Lengths are parts of a box's size. A detector misjudges an object in the same way for as long as its pose stays.
PIXEL_BOXES = Priors(occlusion=BOX_OCCLUSION, noise_key="box_std", white=0.04, bias=(0.045, 0.0, 0.0), path_slack=0.018)


def outline_in_pixels(scan: Scan) -> Outline:
    """Return the centres of a scan's boxes."""
    box = columns_of(scan).box
    box = np.empty((0, 4)) if box is None else np.where(boxes.sound_boxes(box)[:, None], box, np.nan)
    sides = box[:, 2:][np.isfinite(box[:, 2:])]
    return Outline(box[:, :2] + box[:, 2:] / 2, PATCH_BOXES * max(sides.sum() / max(len(sides), 1), 1.0), False)


def boxes_through(motion: Floats, box: Floats) -> Floats:
    """Return (m, 4) boxes after a (4, 4) motion that scales and shifts the image."""
    return np.asarray(motion[0, 0] * box + (motion[0, 3], motion[1, 3], 0.0, 0.0))


def _view_through(motion: Floats, sensor: SensorModel) -> SensorModel:
    """Return a camera's model with its field of view and its intensities after such a motion."""
    area, fov = motion.item(0, 0) ** 2, sensor.fov.copy()
    fov[:2] = motion[0, 0] * fov[:2] + motion[:2, 3:]
    return sensor._replace(
        fov=fov,
        size=sensor.size * area,
        log_clutter=sensor.log_clutter - math.log(area),
        birth_intensity=sensor.birth_intensity / area,
        initial_intensity=sensor.initial_intensity / area,
    )


def without_duplicates(new: Measurements, box: Floats, columns: Columns, call: UncheckedCalls) -> Measurements:
    """Return a camera's detections but for those whose box duplicates a better one. `box` is a column of `columns`."""
    rows = columns.row.searchsorted(new.row)
    overlap = call[duplicates.overlaps_in_pixels](box[rows], columns.score[rows], new.detections.label)
    is_duplicate = call[duplicates.note_duplicates](overlap, duplicates.DUPLICATE_IN_IMAGE, new.notes)
    return indexed(new.take(np.flatnonzero(~is_duplicate)), call) if np.count_nonzero(is_duplicate) else new


class Image(FrontEnd):
    """Each box measures its centre and its log height."""

    name, space = "image", "image"
    # Lengths are box heights. In an image a poor score mostly means that an object is half hidden, so ghosts are few.
    priors = PIXEL_BOXES._replace(speed_std=1.0, accel_density=0.1, ghost_share=0.1)

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._widths = ByTrack(cut_boxes.COLUMNS)

    @staticmethod
    def accepts(scan: Scan, columns: Columns, settings: Settings, sensor: Sensor) -> bool:
        """Take every scan in `space: image`."""
        return settings.space == "image"

    @staticmethod
    def example(time: float) -> Scan:
        """Return a box that stands."""
        return Scan(time, box=[[10, 10, 20, 40]], image_size=(64, 64), appearance=[[1.0]], velocity=[[0.0, 0.0]])

    def measure(self, scan: Scan, columns: Columns, parameters: Parameters, bodies: PredictedBodies) -> Measurements:
        """Return the boxes but for duplicates, each completed where its body is cut off."""
        given, call = parameters.settings, self.context.unchecked
        if columns.box is None and len(columns):
            raise InputError("the scan has no boxes, which space: image needs")
        box = np.empty((0, 4)) if columns.box is None else columns.box
        image_size, steady = image_size_of(scan, given), box
        sensor = self.sensor_model(parameters, image_size=image_size)
        if scan.sensor_pose is not None:  # The camera has panned or zoomed abruptly.
            motion = np.asarray(scan.sensor_pose, float)
            steady, sensor = boxes_through(motion, box), _view_through(motion, sensor)
            columns.velocity = None if columns.velocity is None else motion[0, 0] * columns.velocity
        columns.position, columns.covariance, columns.size = boxes.measure_in_image(steady, float(given.box_std))
        columns.doppler = columns.bearing = None
        if columns.velocity is not None:
            columns.velocity[:, 2] = np.nan  # The rate of the log height is not measured.
        new = measurements_of(self, scan, columns, parameters, sensor, SAME_FRAME, BOX_NOISE)
        new = without_duplicates(new, box, columns, call)
        if given.occlusion and sensor.fov[0, 1] < math.inf:
            new.depth_buffer = call[occlusion.depth_buffer_in_image](
                sensor.fov, new.detections.position, new.attributes
            )
        width, height = image_size or (math.inf, math.inf)
        priors = call[cut_priors](box[columns.row.searchsorted(new.row)], (float(width), float(height)))
        predicted = bodies()
        has_moved = call[cut_boxes.measure_cut_boxes](
            predicted, self._widths.rows(predicted), priors, new.detections, new.attributes
        )
        return indexed(new, call) if has_moved else new

    def outline(self, new: Measurements) -> Outline:
        """Return the centres of the boxes."""
        return outline_in_pixels(new.scan)
