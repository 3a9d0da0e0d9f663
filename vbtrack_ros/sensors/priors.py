"""What is expected of a kind of sensor, and of the objects that it sees, before anything has been learnt."""

import math
from typing import NamedTuple

from vbtrack_ros.settings.sensor import Sensor
from vbtrack_ros.settings.settings import Birth, Motion, Settings

FAST = 10.0  # m/s on each axis. A motorway's speeds are within the gate of this spread.


class Priors(NamedTuple):
    """Where learning starts for the settings that are left out, and what is not learnt at all.

    The defaults are those of the settings, and suit bare points. Of several sensors that start tracks, the widest
    values for the objects hold.
    """

    starts_tracks: bool = True  # It gives positions.
    measures_range: bool = True  # And does not infer their range, as a camera does.
    detection_probability: float = Sensor.detection_probability
    occlusion: float = Sensor.occlusion
    least_clutter: float = 0.2  # A scan. With none at all, the first false detection would be taken for an object.
    # The share of ghosts among its tracks, where it has evidence that tells them from objects. A score is taken to give
    # the posterior odds of an object, which is the same as even prior odds.
    ghost_share: float = 0.5
    # Its error is white noise plus a Gauss-Markov bias. The first is learnt, but no residual shows the second.
    noise_key: str = "position_std"  # The setting for the two together, on each axis or in range.
    white: float = 0.0  # The std of the first, in that setting's unit. 0: nothing is known but the scene's scale.
    bias: tuple[float, float, float] = (0.0, 0.0, 0.0)  # The std of the second: the same, in angle and in speed.
    depth_noise: float = 0.0  # 1/m. Where that setting starts. 0: its noise has no such part.
    path_slack: float = math.inf  # Added to the white noise in the gate of a steady path. inf: the whole error counts.
    # m. It sees only the near side of bodies, and so may misjudge the range of even a small one by this.
    depth_error: float = math.nan
    reference_rank: int = (
        0  # Of the sensors that measure range, that with the lowest is the reference for registration.
    )

    speed_std: float = Birth.speed_std
    accel_density: float = Motion.accel_density
    lifetime: float = Settings.mean_lifetime
    # It loses an object for runs of scans, and some echoes last like objects. So the ends of tracks with no
    # class tell nothing of how long objects last.
    fades: bool = False
    teaches: bool = True  # Its detections are made without the tracks, so they can tell how objects appear and move.
    # m. A track that only such sensors have seen is held back beyond this position std.
    published_std: float = math.inf
    # While there are no others it is deleted beyond this one, since its id would pass to another object.
    kept_std: float = math.inf
