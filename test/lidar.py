"""Raw clouds by ray casting in space, among boxes on a plane that may slope. It shares nothing with the simulator."""

import numpy as np
from scenes import pose

from vbtrack_ros import CloudScan

HEIGHT = 1.5
# x, y, length, width and height: two house fronts, two parked cars and a pole.
STREET = [(0, 12, 90, 1, 6), (0, -12, 90, 1, 6), (8, -7, 4.5, 1.8, 1.5), (20, -7, 4.5, 1.8, 1.5), (14, 8, 0.3, 0.3, 4)]


def directions(azimuth, elevation):
    return np.column_stack(
        (np.cos(azimuth) * np.cos(elevation), np.sin(azimuth) * np.cos(elevation), np.sin(elevation))
    )


def spinning(t, rows=16, columns=900):
    grid = np.meshgrid(np.linspace(-0.26, 0.26, rows), np.linspace(-np.pi, np.pi, columns, endpoint=False))
    return directions(grid[1].ravel(), grid[0].ravel())


def unordered(t):
    random = np.random.default_rng(round(100 * t))
    return directions(random.uniform(-np.pi, np.pi, 20000), random.uniform(-0.2, 0.6, 20000))


def depth_camera(t):
    y, z = (grid.ravel() for grid in np.meshgrid(np.linspace(-0.9, 0.9, 200), np.linspace(-0.5, 0.5, 120)))
    return np.column_stack((np.ones(len(y)), y, z)) / np.sqrt(1 + y**2 + z**2)[:, None]


def ranges_to(origin, rays, boxes, slope=0.0):
    """The ground is z = slope x. Boxes lie along the axes, and stand on it."""
    with np.errstate(all="ignore"):
        nearest = (slope * origin[:, 0] - origin[:, 2]) / (rays[:, 2] - slope * rays[:, 0])
        nearest[nearest <= 0] = np.inf
        for x, y, length, width, height in boxes:
            low, high = (x - length / 2, y - width / 2, -99), (x + length / 2, y + width / 2, slope * x + height)
            a, b = (low - origin) / rays, (high - origin) / rays
            enters, leaves = np.minimum(a, b).max(axis=1), np.maximum(a, b).min(axis=1)
            nearest = np.where((enters > 0) & (enters < np.minimum(leaves, nearest)), enters, nearest)
    return nearest


def cloud_at(t, boxes, pattern=spinning, speed=0.0, slope=0.0, turn_rate=0.0, sweep=0.0, sensor="lidar"):
    """The robot goes along x and spins, also during the `sweep`."""
    own = pattern(t)
    times = sweep * np.arange(len(own)) / len(own)
    x, flat = speed * (t + times), (own[:, :2] @ (1, 1j)) * np.exp(1j * turn_rate * (t + times))
    origin, rays = np.column_stack((x, 0 * x, HEIGHT + slope * x)), np.column_stack((flat.real, flat.imag, own[:, 2]))
    ranges = ranges_to(origin, rays, boxes, slope) + np.random.default_rng(round(100 * t)).normal(0, 0.02, len(x))
    placed, hits = pose(x[0], 0.0, turn_rate * t), ranges < 50
    placed[2, 3] = origin[0, 2]
    points, times = own[hits] * ranges[hits, None], times[hits] if sweep else None
    return CloudScan(t, sensor=sensor, sensor_pose=placed, points=points, point_times=times)
