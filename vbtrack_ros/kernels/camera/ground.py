"""The ground under a camera. It is the plane z = 0 of the tracking frame, unless bodies of known size say otherwise.

Then it is a plane that a Kalman filter finds from where those bodies stand. The camera is taken to keep its height
over that plane as it moves, so the slope of its own path is the plane's too.

A camera's `state` is a (ROWS, 3) array. All cameras share `votes` (1,), the share of bodies that agree with the frame.
"""

import math

from vbtrack_ros.kernels.core.arrays import Floats
from vbtrack_ros.kernels.core.jit import no_alloc, scratch
from vbtrack_ros.kernels.estimation import kalman

from .silhouette import Plane, X, Y, Z, dot

# The found plane's level under the camera and its two slopes; their covariance; and the camera's latest place.
MEAN, COVARIANCE, PLACE, ROWS = 0, 1, 4, 5

FLOOR_STD, ROUGHNESS = 0.03, 0.004  # m, and m for each m of range: how far real ground is from a plane.
HEIGHT_STD, SLOPE_STD = 30.0, 0.04  # Of a found plane, before any body.
BEND = 5e-6  # The variance that a slope gains in a metre of travel.
PATH_STD = 0.06  # m, of the camera's rise in a metre of travel.
LEAST_HEIGHT = 0.05  # m. A camera is not lower than this, so a frame that says so has another origin.
# A body agrees with the frame if the camera's height by its size is within this log ratio of the frame's. The frame is
# overruled while less than LEAST_AGREEING of the recent bodies agree, which from the start takes four that do not.
TOLERANCE, VOTE_MEMORY, FIRST_AGREEING, LEAST_AGREEING = 0.15, 8.0, 0.6, 0.4


@no_alloc
def follow(origin: Floats, state: Floats, votes: Floats) -> None:
    """Move the found plane along with the camera, which is now at `origin`. A state of NaN begins."""
    mean, covariance, h = state[MEAN], state[COVARIANCE:PLACE], scratch((3,))
    if math.isnan(mean[0]):
        for a in range(3):
            mean[a], state[PLACE, a] = (a == 0) * (origin[Z] - 1.0), origin[a]
            for b in range(3):
                covariance[a, b] = (a == b) * (SLOPE_STD if a else HEIGHT_STD) ** 2
    h[0], h[1], h[2] = 0.0, origin[X] - state[PLACE, X], origin[Y] - state[PLACE, Y]
    rise, travel = origin[Z] - state[PLACE, Z], math.hypot(h[1], h[2])
    mean[0] += rise
    for a in range(3):
        state[PLACE, a] = origin[a]
        covariance[a, a] += BEND * travel if a else 0.0
    if travel > abs(rise):
        kalman.update_scalar(1.0, h, rise - h[1] * mean[1] - h[2] * mean[2], PATH_STD**2 * travel, mean, covariance)
    if origin[Z] < LEAST_HEIGHT:
        votes[0] = 0.0


@no_alloc
def given_plane(level: float) -> Plane:
    """Return a level plane that is known. NaN stands for none."""
    return Plane(level, (0.0, 0.0), FLOOR_STD**2, ROUGHNESS**2)


@no_alloc
def plane_of(state: Floats, votes: Floats) -> Plane:
    """Return the more probable of the frame's plane and the found one."""
    if votes[0] > LEAST_AGREEING:
        return given_plane(0.0)
    mean, covariance = state[MEAN], state[COVARIANCE:PLACE]
    slope_variance = ROUGHNESS**2 + (covariance[1, 1] + covariance[2, 2]) / 2
    return Plane(mean[0], (mean[1], mean[2]), FLOOR_STD**2 + covariance[0, 0], slope_variance)


@no_alloc
def vote(foot: Floats, state: Floats, votes: Floats) -> None:
    """Note whether the frame's plane agrees with the point where a body's usual size puts its underside."""
    ratio = (state[PLACE, Z] - foot[Z]) / state[PLACE, Z]
    votes[0] += ((abs(math.log(ratio)) < TOLERANCE if ratio > 0.0 else 0.0) - votes[0]) / VOTE_MEMORY


@no_alloc
def observe(foot: Floats, spread: Floats, weight: float, state: Floats) -> None:
    """Update the found plane with such a point, whose (3, 3) covariance is `spread`."""
    mean, covariance, h = state[MEAN], state[COVARIANCE:PLACE], scratch((3,))
    h[0], h[1], h[2] = 1.0, foot[X] - state[PLACE, X], foot[Y] - state[PLACE, Y]
    residual, predicted = foot[Z] - dot(h, mean), 0.0
    noise = spread[Z, Z] + FLOOR_STD**2 + ROUGHNESS**2 * (h[1] ** 2 + h[2] ** 2)
    for a in range(3):
        predicted += h[a] * dot(covariance[a], h)
    for a in range(Z):  # The point errs along its ray, which would tilt the plane that way if it were not moved back.
        h[1 + a] -= spread[a, Z] * residual / (noise + predicted)
    covariance[0, 0] += weight * FLOOR_STD**2 / 10  # So that it never stops learning.
    noise *= max(1.0, residual**2 / (4 * (noise + predicted)))  # A body far off the plane counts for less.
    kalman.update_scalar(weight, h, residual, noise, mean, covariance)
