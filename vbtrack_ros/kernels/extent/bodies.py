"""The bodies of the present tracks, predicted to the time of a new scan, and the geometry of their footprints."""

import math
from typing import NamedTuple

import numpy as np

from vbtrack_ros.kernels.core.arrays import Floats, Ints, Model
from vbtrack_ros.kernels.core.jit import inlined, kernel, runtime_int
from vbtrack_ros.kernels.estimation import attributes, state
from vbtrack_ros.kernels.estimation.attributes import EXTENT_SIZE, EXTENT_YAW, OFFSET, SIZE, YAW, AttributeModel
from vbtrack_ros.kernels.posterior.camera_motion import to_image
from vbtrack_ros.kernels.posterior.candidates import Candidates
from vbtrack_ros.kernels.posterior.mixture_moments import make_estimates, write_estimate

MIN_EXISTENCE = 0.1  # A less likely track has no body. It still competes for detections as a point.
MIN_EXISTENCE_IN_IMAGE = 0.01  # What comes out from behind something shows a part first, which only its body explains.


class Bodies(NamedTuple):
    """A row for each of b probable objects, in order of id, and so the oldest first."""

    id: Ints  # (b,)
    existence: Floats  # (b,)
    mean: Floats  # (b, 2 d) Position and velocity.
    covariance: Floats  # (b, 2 d, 2 d)
    attributes: Floats  # (b, COLUMNS)


def no_bodies(model: Model) -> Bodies:
    """Return `Bodies` with no rows."""
    n = 2 * len(model.axes)
    return Bodies(
        np.empty(0, np.int64), np.empty(0), np.empty((0, n)), np.empty((0, n, n)), np.empty((0, attributes.COLUMNS))
    )


@kernel
def predict_bodies(
    model: Model, attribute_model: AttributeModel, camera: Floats, candidates: Candidates, newest: float, dt: float
) -> Bodies:
    """Return the bodies at dt after the time of the `newest` scan, given the candidates at that scan.

    For a late scan dt is negative, and only positions are moved back. In an image they are as the camera saw them,
    by that scan's row `camera` of `Scans.camera_motion`.
    """
    d, rows, count = len(model.axes), len(candidates.id), 0
    ids, existence, filtered = np.empty_like(candidates.id), np.empty(rows), np.empty((rows, attributes.COLUMNS))
    means, covariances = np.empty((rows, 2 * d)), np.empty((rows, 2 * d, 2 * d))
    work = make_estimates(model, runtime_int(1))
    mean, covariance = work.mean[0], work.covariance[0]
    for c in range(rows):
        row = candidates.attributes[c]
        ids[count], existence[count] = candidates.id[c], min(candidates.estimates.existence[c], 1.0)
        if is_boxed(row):  # A radar's own ghost has its returns as a real body does.
            existence[count] = candidates.existence[c]
        if not existence[count] >= (MIN_EXISTENCE_IN_IMAGE if model.image else MIN_EXISTENCE):
            continue
        write_estimate(candidates.estimates, c, work, runtime_int(0))
        state.predict(model, int(row[attributes.LABELS]), max(dt, 0.0), mean, covariance)
        if model.image:
            to_image(camera, 0.0, mean)
        for a in range(2 * d):
            means[count, a] = mean[a] + (min(dt, 0.0) * mean[d + a] if a < d else 0.0)
            for b in range(2 * d):
                covariances[count, a, b] = covariance[a, b]
        for a in range(attributes.COLUMNS):
            filtered[count, a] = row[a]
        count += 1
    attributes.predict(attribute_model, newest + dt, np.arange(count), filtered)
    return Bodies(ids[:count], existence[:count], means[:count], covariances[:count], filtered[:count])


@inlined
def is_boxed(row: Floats) -> bool:
    """Tell whether a track's row of attributes has the size of a box, with or without a heading."""
    return not math.isnan(row[SIZE])


@inlined
def footprint(row: Floats) -> tuple[float, float, float]:
    """Return a body's heading, length and width: those of its box, or else of its extent. A point has zeros."""
    yaw = row[YAW] if is_boxed(row) and not math.isnan(row[YAW]) else row[EXTENT_YAW]
    sides = SIZE if is_boxed(row) else EXTENT_SIZE
    return (0.0 if math.isnan(yaw) else yaw), row[sides], row[sides + 1]


@inlined
def centre(bodies: Bodies, i: int) -> tuple[float, float]:
    """Return x and y of body i's centre."""
    return bodies.mean[i, 0] + bodies.attributes[i, OFFSET], bodies.mean[i, 1] + bodies.attributes[i, OFFSET + 1]


@inlined
def direction(origin: Floats, x: float, y: float) -> tuple[float, float]:
    """Return the unit vector in the plane from `origin` to (x, y). It is (1, 0) if they are one point."""
    distance = math.hypot(x - origin[0], y - origin[1])
    return ((x - origin[0]) / distance, (y - origin[1]) / distance) if distance > 0.0 else (1.0, 0.0)


@inlined
def shared_length(a: float, b: float, offset: float) -> float:
    """Return the overlap of two intervals of lengths a and b, whose centres are `offset` apart."""
    return max(min(a, b, (a + b) / 2 - abs(offset)), 0.0)


@inlined
def to_axes(cosine: float, sine: float, x: float, y: float) -> tuple[float, float]:
    """Return a vector's components along and across the direction (cosine, sine). With -sine it turns them back."""
    return cosine * x + sine * y, cosine * y - sine * x


@inlined
def add_variance(yaw: float, along: float, across: float, covariance: Floats) -> None:
    """Add these variances, along and across the direction `yaw`, to the leading (2, 2) block of a covariance."""
    cosine, sine = math.cos(yaw), math.sin(yaw)
    covariance[0, 0] += along * cosine**2 + across * sine**2
    covariance[1, 1] += along * sine**2 + across * cosine**2
    covariance[0, 1] += (along - across) * cosine * sine
    covariance[1, 0] += (along - across) * cosine * sine


@inlined
def variance_along(covariance: Floats, first: int, x: float, y: float) -> float:
    """Return u' C u for u = (x, y), where C is the (2, 2) block of a covariance that begins at row `first`."""
    second = first + 1
    return x * x * covariance[first, first] + 2 * x * y * covariance[first, second] + y * y * covariance[second, second]
