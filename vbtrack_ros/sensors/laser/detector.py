"""Finds the objects in one laser's scans, and tells those that move from those that stand.

docs/lidar.md explains the method.
"""

import math
from typing import NamedTuple

import numpy as np

from vbtrack_ros.data.laser_scan import LaserScan
from vbtrack_ros.data.scan import Scan, altered
from vbtrack_ros.kernels.core.arrays import NONE, Flags, Floats, Ints
from vbtrack_ros.kernels.core.dispatch import UncheckedCalls
from vbtrack_ros.kernels.estimation.attributes import LAST_SEEN
from vbtrack_ros.kernels.extent.bodies import Bodies
from vbtrack_ros.kernels.laser import conversions, free_space, objects, segments
from vbtrack_ros.kernels.laser.sweeps import NEW, PREVIOUS, STRUCTURE, no_sweeps
from vbtrack_ros.sensors.columns import pose_of
from vbtrack_ros.settings.sensor import Sensor

from .wide import Wide, WideDetector

WIDTHS = 0.03, 1.0  # m. Least and greatest width of an object, unless `segment_size` is set.
GROUP_DISTANCE = 0.45  # m. The default `group_distance`: the legs of someone who stands.
MAX_PERIOD = 0.25  # s. One scan counts for no more of the time for which a track has moved.


class Detected(NamedTuple):
    """The m objects of a scan."""

    scan: Scan  # With their positions and sizes, and the laser's beams.
    objects: objects.Objects
    static: Floats  # (s, 2) The returns of all that does not move, in the laser's frame.
    gone: Ints  # The ids of the tracks in space that the scan shows to be empty.


def _with_wide(found: objects.Objects, wide: Wide) -> objects.Objects:
    """Return the objects with the wide ones at their end, in place of any that are parts of those."""
    keep, count, is_static = ~wide.covers(found.position @ (1, 1j)), len(wide.beams), found.is_static.copy()
    is_static[np.concatenate(wide.beams)] = found.is_gone[wide.bodies] = False
    return found._replace(
        position=np.vstack((found.position[keep], np.column_stack((wide.centre.real, wide.centre.imag)))),
        width=np.append(found.width[keep], wide.size[:, 1]),
        motion=np.append(found.motion[keep], np.ones(count)),
        stands=np.append(found.stands[keep], np.zeros(count, bool)),
        is_vague=np.append(found.is_vague[keep], np.ones(count, bool)),
        is_static=is_static,
    )


class LaserDetector:
    """One laser's memory of its surroundings."""

    def __init__(self, unchecked: UncheckedCalls) -> None:
        self._unchecked, self._sweeps = unchecked, no_sweeps(0)
        self._wide = WideDetector(unchecked)
        self._pose: tuple[complex, float] | None = None  # The position and yaw of the last scan.

    def detect(self, raw: LaserScan, sensor: Sensor, bodies: Bodies, records: Floats, patience: float) -> Detected:
        """Return a scan's objects, given the tracks at its time. `records` has a row for each, and is updated.

        A track that has been detected in the last `patience` seconds is not gone, since it may be above the beams.
        """
        pose, call, widths = pose_of(raw), self._unchecked, sensor.segment_size or WIDTHS
        side = math.copysign(1.0, pose[2, 2])
        beams = self._add(raw, sensor, pose, side)
        sweeps, narrowest, widest = self._sweeps, float(widths[0]), float(widths[1])
        cut = call[segments.cut](sweeps, float(sensor.segment_gap), widest)
        is_wide = (sweeps.label[NEW, : len(beams.range)] == STRUCTURE) & ~(mapped := self._mapped(raw, side))
        wide = self._wide.detect(sweeps, is_wide, pose, bodies, widest)
        changes = call[free_space.compare](sweeps)
        parts = call[segments.find_parts](sweeps, cut, changes, mapped, widest)
        tracks = call[conversions.tracks_in_view](bodies.mean, bodies.covariance, records, pose, side)
        dt = abs(raw.time - float(sweeps.time[PREVIOUS]))
        dt, distance = dt if dt < MAX_PERIOD else MAX_PERIOD, float(sensor.group_distance or GROUP_DISTANCE)
        found = call[objects.find_objects](sweeps, *parts, tracks, dt, distance, (narrowest, widest))
        if wide.beams:
            found = _with_wide(found, wide)
        # A return occludes only what is further behind it than its own object's centre could be.
        out = call[conversions.findings](sweeps, beams, found, side, widest / 2 + 2 * sensor.position_std)
        call[free_space.keep_scan](sweeps)
        scan = Scan(
            raw.time,
            out.position,
            raw.sensor,
            size=out.size,
            sensor_pose=raw.sensor_pose,
            beams=out.beams,
            index=[NONE] * len(out.size),
        )
        if wide.beams:
            narrow = np.full(len(out.size) - len(wide.beams), np.nan)
            out.size[len(narrow) :, :2], scan = wide.size, altered(scan, heading=np.append(narrow, side * wide.heading))
            for own, length in zip(wide.beams, wide.size.max(axis=1).tolist(), strict=True):
                out.beams[own, 1] += length
        gone = bodies.id[found.is_gone]
        if len(gone):
            gone = gone[raw.time - bodies.attributes[found.is_gone, LAST_SEEN] > patience]
        return Detected(scan, found, out.static, gone)

    def _mapped(self, raw: LaserScan, side: float) -> Flags:
        """Tell which returns of the NEW scan are at structure in its map."""
        count = np.size(raw.ranges)
        if not raw.grid:
            return np.zeros(count, bool)
        with np.errstate(invalid="ignore"):
            return raw.grid.covers(self._sweeps.point[NEW, :count] * (1.0, side))

    def _add(self, raw: LaserScan, sensor: Sensor, pose: Floats, side: float) -> free_space.Beams:
        """Add a scan to the memory, and return it. `side` is -1 for a laser that is upside down, and else 1."""
        ranges = np.where(np.greater(raw.ranges, (sensor.range_limits or (0.0,))[0]), raw.ranges, np.nan)
        if len(ranges) > self._sweeps.range.shape[1]:  # Some lasers vary their number of beams a little.
            self._sweeps, self._pose = no_sweeps(len(ranges) + len(ranges) // 4), None
            self._wide = WideDetector(self._unchecked)
        place, yaw = complex(pose[0, 3], pose[1, 3]), math.atan2(pose[1, 0], pose[0, 0])
        (last_place, last_yaw), self._pose = self._pose or (place, yaw), (place, yaw)
        shift = (place - last_place) * complex(math.cos(last_yaw), -math.sin(last_yaw))
        odometry = np.array([shift.real, shift.imag, math.remainder(yaw - last_yaw, math.tau)])
        angles = side * raw.first_azimuth, side * raw.azimuth_step
        beams = free_space.Beams(float(raw.time), ranges, *map(float, (*angles, raw.beam_interval, raw.reach)))
        self._unchecked[free_space.add_scan](self._sweeps, beams, odometry)
        return beams
