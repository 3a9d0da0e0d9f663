"""The standing mode: an object either stands still or moves as its motion model says.

The filter runs the moving mode alone. The standing mode's estimate is that one, conditioned on a velocity of zero.
"""

import math

from vbtrack_ros.kernels.core.arrays import Floats, Model
from vbtrack_ros.kernels.core.jit import no_alloc, scratch
from vbtrack_ros.kernels.estimation import kalman

STANDING_VARIANCE = 0.1**2  # m²/s². A standing object's velocity is zero up to this, since odometry drifts.
STARTING_VARIANCE = 1.0  # m²/s². The velocity of an object that has stood until lately, but moves now.


@no_alloc
def mix_with_standing(model: Model, prior: float, mean: Floats, covariance: Floats) -> float:
    """Replace the leading Gaussian of a state by the moments of the mixture of its standing and its moving mode.

    With v the estimated velocity in x and y, and P its covariance, the odds of standing are

        prior N(v; 0, P + STANDING_VARIANCE) / ((1 - prior) N(v; 0, P + STARTING_VARIANCE)).

    Returns the probability of standing.
    """
    d, n = len(model.axes), model.order
    moving_mean, moving_covariance = mean[:n], covariance[:n]
    standing_mean, standing_covariance, h = scratch((n,)), scratch((n, n)), scratch((n,))
    kalman.copy(moving_mean, moving_covariance, standing_mean, standing_covariance)
    log_ratio = 0.0
    for velocity in range(d, d + 2):
        for a in range(n):
            h[a] = 1.0 if a == velocity else 0.0
        residual = -standing_mean[velocity]
        log_ratio += kalman.update_scalar(1.0, h, residual, STANDING_VARIANCE, standing_mean, standing_covariance)[0]
        spread = covariance[velocity, velocity] + STARTING_VARIANCE
        log_ratio += (kalman.LOG_2PI + math.log(spread) + mean[velocity] ** 2 / spread) / 2
    standing = prior * math.exp(log_ratio)
    # The prior has seen the same detections over a longer time, so the velocity can only speak against standing.
    probability = min(standing / (standing + 1.0 - prior), prior)
    kalman.blend(probability, standing_mean, standing_covariance, moving_mean, moving_covariance)
    return probability
