"""The step that ends every front end's work in the sensor's frame: from `Columns` to `Measurements`."""

import math

import numpy as np

from vbtrack_ros.data.faults import Fault, Faults
from vbtrack_ros.data.scan import Scan
from vbtrack_ros.kernels.core.arrays import Floats, Ints
from vbtrack_ros.kernels.estimation.attributes import FRONT, YAW
from vbtrack_ros.kernels.sensing.clutter_speeds import log_speed_density
from vbtrack_ros.kernels.sensing.frame_transform import Placed, Raw, transform_scan
from vbtrack_ros.kernels.sensing.scores import Weighing, weigh_detections
from vbtrack_ros.kernels.sensing.speeds import place_scalars
from vbtrack_ros.kernels.sensing.spherical import write_bearings
from vbtrack_ros.models.clutter import map_coordinates
from vbtrack_ros.models.parameters import Parameters
from vbtrack_ros.models.sensor import SensorModel

from . import doppler, polar
from .columns import Columns
from .front_end import Context, FrontEnd
from .measurements import Measurements, Scored
from .noise import DEPTH_NOISE, NoiseSettings

MAX_DETECTIONS = 10_000  # In one scan. It bounds the time and memory of an update.


def measurements_of(
    front_end: FrontEnd,
    scan: Scan,
    columns: Columns,
    parameters: Parameters,
    sensor: SensorModel,
    pose: Floats,
    noise: NoiseSettings,
) -> Measurements:
    """Transform `columns` out of the frame with this (3, 4) `pose`, weigh them, and drop the unusable ones."""
    context, model, pose = front_end.context, parameters.model, np.ascontiguousarray(pose)
    columns, placed = _transform(context, columns, parameters, sensor, pose, noise)
    detections, row, located, count = placed.detections, placed.row, placed.located, len(placed.row)
    if columns.yaw is not None:
        placed.attributes[:, YAW] = columns.yaw[row]
    if columns.is_unsigned is not None:
        placed.attributes[:, FRONT] = ~columns.is_unsigned[row]
    if columns.appearance is not None:
        detections = detections._replace(appearance=columns.appearance[row])
    if density := sensor.clutter_density:
        points = map_coordinates(density.fixed_to, detections.position[:located], pose)
        detections.log_clutter[:located] += np.log(density.ratio(points, sensor.size))
    weighing = _weighing(parameters, noise, front_end.priors.published_std)
    weighed = context.unchecked[weigh_detections](
        model, parameters.curve, weighing, pose, detections, placed.attributes, columns.score[row], located
    )
    if not count and parameters.working < 1.0:
        sensor = sensor._replace(detection_probability=sensor.detection_probability * parameters.working)
    if not parameters.curve.trust and parameters.initial_share and np.count_nonzero(weighed.log_ratio):
        sensor = sensor._replace(initial_intensity=parameters.initial_share * max(located, 4) / sensor.size)
    new = Measurements(
        scan=scan,
        time=float(scan.time),
        sensor=sensor,
        pose=pose,
        located=located,
        noise=placed.noise * weighed.growth,
        noise_settings=noise,
        detections=detections,
        attributes=placed.attributes,
        row=columns.row[row],
        log_ratio=weighed.log_ratio,
        credibility=weighed.credibility,
    )
    if scan.score is not None or not count:
        new.scored = Scored(detections.position[:located, : 3 if model.image else 2].copy(), weighed.notes)
    if columns.doppler is not None or columns.velocity is not None:
        scalars = doppler.velocity_scalars(columns, sensor.settings, parameters.speed_std, context.settings.dimensions)
        detections.kind[:], detections.scalars[:] = place_scalars(scalars, row, pose)
        new.log_speed = context.unchecked[log_speed_density](model, detections)
        new.log_speed[located:] = 0.0
    bearings = np.empty(0, np.int64) if columns.bearing is None else _add_bearings(columns, placed, sensor, pose)
    usable = located + len(bearings)
    if located < count or placed.replaced or placed.bad_scores:
        _note_faults(context.faults, sensor, placed, usable)
    return new if usable == count <= MAX_DETECTIONS else new.take(np.r_[:located, bearings][:MAX_DETECTIONS])


def _weighing(parameters: Parameters, noise: NoiseSettings, published_std: float) -> Weighing:
    """Return what `weigh_detections` needs. A covariance that comes with a detection is taken as it is."""
    given, key = parameters.settings, noise.keys[0]
    return Weighing(
        math.log(given.neutral_score / (1.0 - given.neutral_score)),
        float(given.score_falloff),
        float(given.score_weight),
        float(given.box_std_growth) if any(noise.keys[:2]) else 0.0,
        min((given.bias_std / getattr(given, key)) ** 2, 1.0) if key else 0.0,
        float(parameters.ghost_share),
        published_std,
    )


def _transform(
    context: Context, columns: Columns, parameters: Parameters, sensor: SensorModel, pose: Floats, noise: NoiseSettings
) -> tuple[Columns, Placed]:
    """Run `transform_scan`, and return the columns that were used with its output.

    Of too many positions, those with the best scores are kept, and among equal scores the nearest.
    """
    arrays = columns.position, columns.covariance, columns.score, columns.heading, columns.size, columns.label
    raw = Raw._make(map(np.ascontiguousarray, arrays))
    depth_noise = float(sensor.settings.depth_noise) if DEPTH_NOISE in noise.keys else 0.0
    placed = context.unchecked[transform_scan](
        parameters.model.axes, raw, pose, sensor.position_covariance, depth_noise, sensor.log_clutter
    )
    if placed.located <= MAX_DETECTIONS:
        return columns, placed
    context.faults.note(sensor.name, Fault.TOO_MANY_DETECTIONS, placed.located - MAX_DETECTIONS)
    rows, others = np.split(placed.row, [placed.located])
    order = np.lexsort((np.linalg.norm(raw.position[rows], axis=1), -np.nan_to_num(raw.score[rows])))
    return _transform(
        context, columns.take(np.append(rows[order[:MAX_DETECTIONS]], others)), parameters, sensor, pose, noise
    )


def _add_bearings(columns: Columns, placed: Placed, sensor: SensorModel, pose: Floats) -> Ints:
    """Write the bearings of the detections that have one and no position, and return their rows."""
    assert columns.bearing is not None
    std = columns.bearing_std
    if std is None:
        std = np.full((len(columns), 2), polar.angle_stds(sensor.settings))
    # A bearing's clutter is spread over angles, and not over an area or a volume.
    log_ratio = sensor.log_bearing_clutter - sensor.log_clutter
    return write_bearings(columns.position, columns.bearing, std, placed.row, pose, log_ratio, placed.detections)


def _note_faults(faults: Faults, sensor: SensorModel, placed: Placed, usable: int) -> None:
    """Count what was dropped or replaced, given how many detections have a usable position or bearing."""
    faults.note(sensor.name, Fault.TOO_MANY_DETECTIONS, max(usable - MAX_DETECTIONS, 0))
    faults.note(sensor.name, Fault.BAD_DETECTION, len(placed.row) - usable)
    faults.note(sensor.name, Fault.BAD_COVARIANCE, placed.replaced)
    faults.note(sensor.name, Fault.BAD_SCORE, placed.bad_scores if sensor.settings.score_weight else 0)
