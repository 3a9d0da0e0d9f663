"""The walls of a corridor and a room, and a laser that turns in them."""

import numpy as np

from vbtrack_ros.formats.messages.encode import make, make_header

_OUTLINE = np.array([(-10, -1.2), (0, -1.2), (0, -4), (8, -4), (8, 4), (0, 4), (0, 1.2), (-10, 1.2), (-10, -1.2)])
WALLS = np.hstack((_OUTLINE[:-1], _OUTLINE[1:]))
AZIMUTH, PERIOD = np.radians(np.arange(-180, 180, 0.5)), 0.1


def laser_message(stamp, frame, ranges):
    first, second, last = AZIMUTH[[0, 1, -1]]
    numbers = first, last, second - first, PERIOD / len(ranges), PERIOD, 0.05, 25.0
    data = ranges.astype(np.float32), np.empty(0, np.float32)
    return make("sensor_msgs/LaserScan", make_header(stamp, frame), *numbers, *data)
