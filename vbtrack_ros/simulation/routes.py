"""Where the robot or an actor is at any time. Places and velocities are complex numbers, x + iy."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.ndimage import gaussian_filter1d

from vbtrack_ros.kernels.core.arrays import Array, Floats

from .description import Event, Mover

MAX_SAMPLES = 5000  # Of a route whose corners are rounded.


class Motion(NamedTuple):
    """A body's state, at one time or at many."""

    place: Array
    velocity: Array
    yaw: Floats


def _lengths(points: Array) -> Floats:
    return np.append(0.0, abs(np.diff(points)).cumsum())


def _rounded(points: Array, rounding: float, is_loop: bool) -> CubicSpline:
    """Return a polyline with smooth corners, as a function of the distance along it. A loop ends where it begins."""
    along = _lengths(points)
    count = int(np.clip(4 * along[-1] / rounding, 16, MAX_SAMPLES))
    dense = np.interp(np.linspace(0.0, along[-1], count + 1), along, points)
    std = min(rounding / 2 * count / along[-1], count / 8)
    if is_loop:
        dense = gaussian_filter1d(dense[:-1], std, mode="wrap")[np.arange(count + 1) % count]
    else:  # Its ends go straight on, so smoothing leaves them in place.
        dense = gaussian_filter1d(np.pad(dense, count, "reflect", reflect_type="odd"), std)[count:-count]
    along, rows = np.unique(_lengths(dense).round(9), return_index=True)
    return CubicSpline(along, dense[rows], bc_type="periodic" if is_loop else "natural")


def _speeds(speed: float, events: Sequence[Event], start: float) -> tuple[Floats, Floats]:
    """Return the times and values between which the speed is linear. An event cuts short the one before it."""
    times, speeds = [start], [speed]
    for event in sorted(events, key=lambda event: event.at):
        at = max(event.at, start)
        now, kept = float(np.interp(at, times, speeds)), int(np.searchsorted(times, at, "right"))
        times[kept:], speeds[kept:] = [at, at + abs(event.speed - now) / event.acceleration], [now, event.speed]
    return np.array(times), np.array(speeds)


class Route:
    """A mover's motion from the time `start` on."""

    def __init__(self, mover: Mover, start: float = 0.0) -> None:
        points = np.reshape(mover.route, (-1, 2)) @ (1, 1j)
        self._yaw, self._is_loop, speed = mover.yaw, mover.loop or mover.period > 0, mover.speed
        points = np.append(points, points[: self._is_loop])
        if not _lengths(points)[-1]:
            self._path, self._is_loop = CubicSpline([0.0, 1.0], points[[0, 0]], bc_type="periodic"), True
        elif mover.period:
            self._path, speed = CubicSpline(np.linspace(0, mover.period, len(points)), points, bc_type="periodic"), 1.0
        else:
            self._path = _rounded(points, mover.rounding, self._is_loop)
        self._times, self._speeds = _speeds(speed, mover.events, start)
        steps = np.diff(self._times) * (self._speeds[1:] + self._speeds[:-1]) / 2
        self._covered = mover.phase * self._path.x[-1] + np.append(0.0, steps.cumsum())

    def _progress(self, time: float | Floats) -> tuple[Floats, Floats]:
        """Return the way covered, and the speed."""
        k, speed = np.searchsorted(self._times[1:], time, "right"), np.interp(time, self._times, self._speeds)
        return self._covered[k] + (time - self._times[k]) * (speed + self._speeds[k]) / 2, np.asarray(speed)

    def is_under_way(self, time: float) -> bool:
        """Tell whether it has started, and has not reached its end."""
        return bool(time >= self._times[0] and (self._is_loop or self._progress(time)[0] <= self._path.x[-1]))

    def __call__(self, time: float | Floats) -> Motion:
        """Return its state. It stays at the end of a route that is no loop."""
        covered, speed = self._progress(time)
        way = np.minimum(covered, math.inf if self._is_loop else self._path.x[-1])
        along = self._path(way, 1)
        return Motion(self._path(way), along * speed * (way == covered), np.where(along, np.angle(along), self._yaw))
