"""Returns and object lists from radar_msgs."""

from typing import Any

import numpy as np

from vbtrack_ros.data.scan import Scan
from vbtrack_ros.sensors.polar import triad
from vbtrack_ros.sensors.radar.object_lists import RadarObjects
from vbtrack_ros.settings.sensor import Sensor

from .poses import xyz

_FULL = np.array([[0, 1, 2], [1, 3, 4], [2, 4, 5]])  # Indices that expand xx xy xz yy yz zz to a symmetric matrix.


def radar_scan(message: Any, name: str, sensor: Sensor) -> Scan:
    """Read a RadarScan."""
    returns = [(r.range, r.azimuth, r.elevation, r.doppler_velocity) for r in message.returns]
    distance, azimuth, elevation, doppler = np.array(returns, float).reshape(-1, 4).T
    outwards = triad(azimuth, np.where(np.isnan(elevation), 0.0, elevation))[:, 0]
    return Scan(0.0, np.where(distance > 0, distance, np.nan)[:, None] * outwards, name, doppler=doppler)


def radar_tracks(message: Any, name: str, sensor: Sensor) -> Scan:
    """Read RadarTracks. Their ids are not used in tracking, since drivers recycle them."""
    rows = [
        (*xyz(t.position), *xyz(t.velocity), *xyz(t.size), *t.position_covariance, *t.velocity_covariance)
        for t in message.tracks
    ]
    position, velocity, size, noise, speed_noise = np.split(
        np.array(rows, float).reshape(-1, 21), [3, 6, 9, 15], axis=1
    )
    # Many radars measure no lateral or vertical speed, and send an exact zero with no variance for it.
    unmeasured = (velocity[:, 1:] == 0) & (speed_noise[:, _FULL.diagonal()[1:]] == 0)
    velocity[:, 1:][unmeasured] = np.nan
    return RadarObjects(
        0.0,
        position,
        name,
        noise[:, _FULL],
        size=size,
        velocity=velocity,
        velocity_covariance=speed_noise[:, _FULL],
        detection_id=[bytes(track.uuid.uuid).hex() for track in message.tracks],
    )
