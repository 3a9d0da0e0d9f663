"""The detection probability P_D of a track in a scan, from the field of view, region, class and occlusion."""

import math

import numpy as np

from vbtrack_ros.kernels.core.arrays import (
    ACTIVE,
    AZIMUTH_BINS,
    CLASS_BINS,
    CLASS_MASK,
    DORMANT,
    FIRST_AZIMUTH_BIN,
    FIRST_RANGE_BIN,
    GONE,
    NONE,
    OCCLUSION,
    RANGE_BINS,
    SENSOR_NUMBER,
    Axes,
    Floats,
    Model,
    Scans,
)
from vbtrack_ros.kernels.core.geometry import angle_of, within_turn
from vbtrack_ros.kernels.core.jit import inlined, kernel, no_alloc
from vbtrack_ros.kernels.estimation.meta_state import mass

from .occlusion import hidden_in_image, hidden_in_plane

IN_VIEW = 0.5  # Rules that count misses skip a scan in which a track's P_D is below this fraction of the sensor's.
MASK_BITS = 52  # Most classes that sensors can be limited to: the mask must fit a float's mantissa.
UNCLASSIFIED = 0.1  # Probability that a track with no class yet is of a class that such a sensor detects.
MAX_LEARNT_PROBABILITY = 0.97  # A sensor that has never missed may yet, so one miss must not end a track.
HARD_BORDER_SIGMAS = 4.0  # Further than this from a border, the tail (3e-5) is neglected, which saves an erfc.
MIN_IN_REGION = 0.01  # A track that is less likely than this to be in the region has left it for good.


@inlined
def _within(margin: float, variance: float) -> float:
    """Return the probability that a Gaussian lies inside a straight border: Φ(margin / √variance).

    `margin` is the distance of its mean from the border, positive on the inside.
    """
    if margin * margin >= HARD_BORDER_SIGMAS**2 * variance:
        return 1.0 if margin >= 0.0 else 0.0
    return math.erfc(-margin / math.sqrt(2.0 * variance)) / 2


@inlined
def in_region(model: Model, mean: Floats, covariance: Floats) -> float:
    """Return the probability that a Gaussian position lies in the region, by the nearer border on each axis."""
    probability = 1.0
    for a in range(len(model.axes)):
        probability *= _within(min(mean[a] - model.low[a], model.high[a] - mean[a]), covariance[a, a])
    return probability


@inlined
def delete_if_lost(model: Model, mean: Floats, covariance: Floats, meta: Floats) -> None:
    """Move all of `meta` to GONE if the track has left the region, or its position variance is over the limit."""
    too_uncertain = covariance[0, 0] + covariance[1, 1] > model.max_variance
    if too_uncertain or in_region(model, mean, covariance) < MIN_IN_REGION:
        meta[ACTIVE], meta[DORMANT], meta[GONE] = 0.0, 0.0, mass(meta)


@inlined
def in_fov(model: Model, pose: Floats, fov: Floats, mean: Floats, covariance: Floats) -> float:
    """Return the probability that a Gaussian position lies in a sensor's field of view.

    `pose` (3, 4) and `fov` (3, 2) are one scan's, as in `Scans`.
    """
    if model.image:
        inside = _within(min(mean[0] - fov[0, 0], fov[0, 1] - mean[0]), covariance[0, 0])
        return inside * _within(min(mean[1] - fov[1, 0], fov[1, 1] - mean[1]), covariance[1, 1])
    all_round = fov[1, 1] - fov[1, 0] >= 2 * math.pi and fov[2, 1] - fov[2, 0] >= math.pi
    if all_round and fov[0, 0] == 0.0 and fov[0, 1] == np.inf:
        return 1.0
    return _in_sector(model.axes, pose, fov, mean, covariance)


@no_alloc
def _in_sector(axes: Axes, pose: Floats, fov: Floats, mean: Floats, covariance: Floats) -> float:
    """Return the probability that a Gaussian position lies within limits of range, azimuth and elevation.

    Only the nearest border counts. It is taken to be straight, and the Gaussian to be isotropic.
    """
    d, half_azimuth, half_elevation = len(axes), (fov[1, 1] - fov[1, 0]) / 2, (fov[2, 1] - fov[2, 0]) / 2
    x = y = z = variance = 0.0  # The mean in the sensor's frame, and the variance averaged over the axes.
    for a in range(d):
        offset = mean[a] - pose[a, 3]
        x, y, z = x + pose[a, 0] * offset, y + pose[a, 1] * offset, z + pose[a, 2] * offset
        variance += covariance[a, a] / d
    ground_range, distance = math.sqrt(x * x + y * y), math.sqrt(x * x + y * y + z * z)
    margin = fov[0, 1] - distance
    if fov[0, 0] > 0.0:
        margin = min(margin, distance - fov[0, 0])
    if half_azimuth < math.pi:
        off_axis = within_turn(angle_of(x, y) - fov[1, 0] - half_azimuth + math.pi) - math.pi
        margin = min(margin, ground_range * (half_azimuth - abs(off_axis)))
    if d == 3 and half_elevation < math.pi / 2:
        margin = min(
            margin, distance * (half_elevation - abs(math.atan2(z, ground_range) - fov[2, 0] - half_elevation))
        )
    return _within(margin, variance)


@inlined
def bin_of_class(label: int) -> int:
    """Return the bin of a class in the learnt tables."""
    return label + 1 if label + 1 < CLASS_BINS else 0


@inlined
def bins_of(model: Model, pose: Floats, label: int, position: Floats) -> tuple[int, int, int]:
    """Return the columns of `Model.detection_factors` for a class, and for a position's range and azimuth.

    Both are measured in the xy plane of the sensor with the (3, 4) `pose`. An image has only one azimuth.
    """
    if model.image:
        half_octaves, turns = 2 * position[2] / math.log(2), 0.5
    else:
        x = y = 0.0
        for a in range(len(model.axes)):
            x, y = x + pose[a, 0] * (position[a] - pose[a, 3]), y + pose[a, 1] * (position[a] - pose[a, 3])
        half_octaves, turns = np.log2(x * x + y * y + 1.0), angle_of(x, y) / (2 * math.pi) + 0.5
    range_bin = int(min(half_octaves, RANGE_BINS - 1)) if half_octaves > 0.0 else 0  # NaN goes to bin 0.
    azimuth_bin = int(turns * AZIMUTH_BINS) % AZIMUTH_BINS if turns > 0.0 else 0
    return bin_of_class(label), FIRST_RANGE_BIN + range_bin, FIRST_AZIMUTH_BIN + azimuth_bin


@no_alloc
def learnt_factor(model: Model, sensor: int, pose: Floats, label: int, position: Floats) -> float:
    """Return the product of a sensor's learnt factors on P_D for a class, a range and an azimuth."""
    if sensor >= len(model.detection_factors):
        return 1.0
    factors = model.detection_factors[sensor]
    class_bin, range_bin, azimuth_bin = bins_of(model, pose, label, position)
    return factors[class_bin] * factors[range_bin] * factors[azimuth_bin]


@inlined
def p_detect(model: Model, scans: Scans, k: int, label: int, mean: Floats, covariance: Floats) -> float:
    """Return P_D in scan k of an active object with this class and Gaussian position, before occlusion.

    P_D = the sensor's P_D * P(in the field of view) * P(the sensor detects its class) * P(in the region).
    The sensor's P_D includes its learnt factors, at the mean position.
    """
    visible = in_fov(model, scans.pose[k], scans.fov[k], mean, covariance)
    mask = int(scans.traits[k, CLASS_MASK])
    if mask and label == NONE:
        visible *= UNCLASSIFIED
    elif mask and (label >= MASK_BITS or not (mask >> label) & 1):
        visible = 0.0
    probability = scans.detection_probability[k]
    if visible and len(model.detection_factors):
        factor = learnt_factor(model, int(scans.traits[k, SENSOR_NUMBER]), scans.pose[k], label, mean)
        probability = min(probability * factor, max(probability, MAX_LEARNT_PROBABILITY))
    return probability * visible * in_region(model, mean, covariance)


@inlined
def occlusion_factor(model: Model, scans: Scans, k: int, mean: Floats, covariance: Floats) -> float:
    """Return the occlusion factor on P_D in scan k, 1 - occlusion * h.

    In an image h is the hidden fraction of the box. In the plane it is 0 or 1.
    """
    occlusion = scans.traits[k, OCCLUSION]
    if not occlusion:
        return 1.0
    if model.image:
        return 1.0 - occlusion * hidden_in_image(scans.depth_buffer[k], scans.fov[k], mean)
    return 1.0 - occlusion * hidden_in_plane(scans.depth_buffer[k], scans.pose[k], mean, covariance)


@kernel
def coverage(model: Model, poses: Floats, fovs: Floats, points: Floats) -> Floats:
    """Return, for each point, the fraction of some scans that have it in their field of view.

    `poses` is (scans, 3, 4), `fovs` is (scans, 3, 2) and `points` is (m, d).
    """
    d = len(model.axes)
    exact, out = np.zeros((d, d)), np.zeros(len(points))
    for j in range(len(points)):
        for k in range(len(poses)):
            out[j] += in_fov(model, poses[k], fovs[k], points[j], exact) / len(poses)
    return out
