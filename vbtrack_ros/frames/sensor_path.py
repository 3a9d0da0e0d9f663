"""A sensor's motion in the horizontal plane, from the poses of its scans. Vectors in the plane are complex numbers."""

import cmath
import math

import numpy as np

from vbtrack_ros.kernels.core.arrays import Floats
from vbtrack_ros.kernels.learning.pairing import Viewpoint
from vbtrack_ros.sensors.doppler import MAX_POSE_AGE

MIN_STEP = 1e-3  # s. Closer poses give no velocity.


def place_and_direction(pose: Floats) -> tuple[complex, complex]:
    """Return the position of a (3, 4) pose and its horizontal viewing direction, as a unit vector.

    A sensor looks along its x axis, or along its z axis if its frame is an optical one or x is nearly vertical.
    """
    (xx, _, zx, x), (xy, _, zy, y), (xz, yz, zz, _) = pose.tolist()
    ahead = complex(zx, zy) if max(abs(xz), -yz) > abs(zz) else complex(xx, xy)
    return complex(x, y), ahead / abs(ahead) if ahead else 1 + 0j


def turn_and_shift(angle: float, pivot: complex, shift: complex) -> Floats:
    """Return the (4, 4) motion that turns about the vertical through `pivot`, and then shifts."""
    turn, matrix = cmath.rect(1.0, angle), np.eye(4)
    offset = pivot + shift - turn * pivot
    matrix[:2] = (turn.real, -turn.imag, 0.0, offset.real), (turn.imag, turn.real, 0.0, offset.imag)
    return matrix


class SensorPath:
    """The latest pose of a sensor, and its velocity and turn rate since the one before.

    Attributes:
        time: That of the latest pose, or NaN.
        place: Its position.
        ahead: Its viewing direction.
        velocity: m/s at that time, on a steady turn.
        turn_rate: rad/s.
        has_velocity: Those two have been measured. Otherwise they are 0.
    """

    def __init__(self) -> None:
        self.time, self.place, self.ahead = math.nan, 0j, 1 + 0j
        self.velocity, self.turn_rate, self.has_velocity = 0j, 0.0, False

    def add(self, time: float, place: complex, ahead: complex) -> None:
        """Take in the pose of the next scan."""
        dt = time - self.time
        if MIN_STEP < abs(dt) <= MAX_POSE_AGE:
            turn = cmath.phase(ahead / self.ahead)
            self.velocity, self.turn_rate = (place - self.place) / dt * cmath.rect(1.0, turn / 2), turn / dt
            self.has_velocity = True
        elif not abs(dt) <= MIN_STEP:
            self.velocity, self.turn_rate, self.has_velocity = 0j, 0.0, False
        self.time, self.place, self.ahead = time, place, ahead

    def viewpoint(self, pose: Floats, depth_error: float) -> Viewpoint:
        """Return the sensor's motion with the origin of a (3, 4) pose, as the kernels of `pairing` take it."""
        return Viewpoint(pose[:, 3].copy(), self.ahead, self.velocity, self.turn_rate, depth_error)

    def predicted(self, time: float) -> tuple[complex, complex]:
        """Return the position and direction at another time, if the sensor keeps its speed and turn rate."""
        dt = time - self.time
        half_turn = cmath.rect(1.0, self.turn_rate * dt / 2)
        return self.place + self.velocity * dt * half_turn, self.ahead * half_turn**2
