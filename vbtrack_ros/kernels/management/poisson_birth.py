"""Track birth: the odds that a detection is a new object, and the prior of the track that it starts.

Objects that have never been detected are a Poisson process. Births add to its intensity, and deaths and
each scan's detections thin it.
"""

import math

import numpy as np

from vbtrack_ros.kernels.core.arrays import (
    BORN_STANDING,
    DEATH_RATE,
    GROWTH_DENSITY,
    LOCATED,
    MODE_PRIOR,
    MODES,
    REBOUNDING,
    SPEED_VARIANCE,
    STANDING,
    STARTS_TRACKS,
    TURN_VARIANCE,
    Detections,
    Floats,
    Model,
    Scans,
)
from vbtrack_ros.kernels.core.jit import inlined, kernel, scratch
from vbtrack_ros.kernels.estimation import imm, manoeuvres, state
from vbtrack_ros.kernels.estimation.kalman import clear
from vbtrack_ros.kernels.sensing.detection_probability import occlusion_factor, p_detect

UNWATCHED = 1.0  # s. At the window's start, the undetected objects are taken to be the births of this long.
# A new track's position prior is its detection's covariance times this. The first update then gives nearly
# the detection and its covariance, so that the detection does not count twice.
VAGUE = 1e4
GROWTH_TIME = 1.0  # s. A new box's growth rate has the variance that its process noise builds up in this time.


class InitialObjects:
    """The undetected objects that were there before the first scan. Each sensor thins them for itself."""

    def __init__(self) -> None:
        self._undetected: dict[int, float] = {}

    def detect(self, sensor: int, initial_intensity: float, detection_probability: float) -> float:
        """Count one more scan of a sensor, and return the intensity of the objects that it detects for the first time.

        In the sensor's n-th scan that is initial_intensity (1 - P_D)^(n - 1) P_D.
        """
        if not initial_intensity:
            return 0.0
        undetected = self._undetected.get(sensor, initial_intensity)
        self._undetected[sensor] = undetected * (1 - detection_probability)
        return undetected * detection_probability


@kernel
def write_birth_odds(model: Model, scans: Scans, detections: Detections, k: int, rate: float, initial: float) -> None:
    """Write `detections.birth_odds` for scan k: the odds that each detection is a new object and not clutter.

    The intensity of undetected objects is `rate` u, where `rate` is that of births per second. At each
    detection's position, u is carried through the window's scans up to k. With the mean lifetime T,

        u <- u (1 - P_D) exp(-dt / T) + T (1 - exp(-dt / T)),

    where P_D is that of the scan before. The odds are (`rate` u P_D + `initial`) / λ_c, and 0 where P_D is 0.
    `initial` comes from `InitialObjects.detect`. Bearings start no tracks, so their odds are left alone.
    """
    d, first, count = len(model.axes), scans.offset[k], int(scans.traits[k, LOCATED])
    exact = scratch((d, d))  # The covariance of a point.
    clear(exact)
    death_rate = model.motion[0, DEATH_RATE]
    undetected = np.full(count, min(UNWATCHED, 1.0 / death_rate))  # u
    detected = detections.birth_odds[first : first + count]  # u P_D, until the last loop. It comes in as zeros.
    for scan in range(k + 1):
        death = -math.expm1(-death_rate * (scans.time[scan] - scans.time[max(scan - 1, 0)]))
        for j in range(count):
            undetected[j] = (undetected[j] - detected[j]) * (1.0 - death) + death / death_rate
            detected[j] = 0.0
            if scans.traits[scan, STARTS_TRACKS]:
                label, position = detections.label[first + j], detections.position[first + j]
                detected[j] = undetected[j] * p_detect(model, scans, scan, label, position, exact)
                detected[j] *= occlusion_factor(model, scans, scan, position, exact)
    for j in range(count):
        intensity = rate * detected[j] + (initial if detected[j] > 0.0 else 0.0)
        detections.birth_odds[first + j] = intensity / math.exp(detections.log_clutter[first + j])


@inlined
def birth_prior(model: Model, label: int, z: Floats, noise: Floats, mean: Floats, covariance: Floats) -> None:
    """Write the Gaussian prior of a track that starts at the detection z, whose covariance is `noise`.

    The position is z with a very wide covariance. Velocity and turn rate are 0, with the variances of its class.
    """
    d, n, motion = len(model.axes), model.order, model.motion[state.motion_row(model, label)]
    accelerates, unit = state.has_acceleration(model, label), manoeuvres.square_metre(model, z)
    speed_variance = motion[SPEED_VARIANCE] * manoeuvres.square_of_setting(model, unit)
    clear(covariance)
    for top in range(0, len(covariance), n):  # With the IMM, the mixture and each mode start from the same Gaussian.
        for a in range(n):
            mean[top + a] = z[a] if a < d else 0.0
            covariance[top + a, a] = speed_variance if a < 2 * d else motion[TURN_VARIANCE]
        for a in range(d):
            for b in range(d):
                covariance[top + a, b] = VAGUE * noise[a, b]
            if accelerates:
                variance = manoeuvres.acceleration_variance(model, motion, top // n - 1, a, unit)
                covariance[top + 2 * d + a, 2 * d + a] = variance
        if model.image:
            covariance[top + 5, 5] = motion[GROWTH_DENSITY] * GROWTH_TIME
    if model.interacting:
        standing = motion[BORN_STANDING] if accelerates else 0.0
        for m in range(MODES):
            mean[m - MODES] = standing if m == STANDING else (1.0 - standing) * motion[MODE_PRIOR + m]
    if accelerates:
        for a in range(d, d + manoeuvres.spatial_axes(model)):  # So one that is far faster than expected is found too.
            covariance[(REBOUNDING + 1) * n + a, a] += manoeuvres.KICK**2 * unit
        manoeuvres.predict(
            model, motion, STANDING, 0.0, 0.0, unit, *imm.gaussian(n, STANDING, mean, covariance), covariance[:0]
        )
        imm.combine(model, mean, covariance)
