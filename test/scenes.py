"""Settings and scenes that many tests use."""

import dataclasses
import itertools

import numpy as np

from vbtrack_ros import Scan, Tracker, load_settings
from vbtrack_ros.simulation.scene import simulate

GAUSSIAN = {"outlier_dof": 1e6}
TEXTBOOK = GAUSSIAN | {"dormancy.rate": 0, "mean_lifetime": 20}  # The model of the textbook filters.
YARD = TEXTBOOK | {
    "region": [-10, 10, -10, 10],
    "motion.model": "cv",
    "motion.accel_density": 0.3,
    "birth.rate": 0.5,
    "birth.speed_std": 1.0,
    "mean_lifetime": 15,
    "sensors.a.position_std": 0.15,
    "sensors.a.detection_probability": 0.8,
    "sensors.a.faint_share": 0,
    "sensors.a.clutter_rate": 5,
}


def settings_for(base=None, **changes):
    """Keyword arguments spell a dot as two underscores."""
    return load_settings(None, {**(base or {}), **{name.replace("__", "."): value for name, value in changes.items()}})


def scene(settings, steps, seed=1, objects=5):
    """Return the truths and the scans."""
    truths, scans = zip(*itertools.islice(simulate(settings, 0.1, seed, objects), steps), strict=True)
    return truths, list(itertools.chain(*scans))


def run(settings, scans):
    """Return the tracks after each scan."""
    tracker, outputs = Tracker(settings), []
    for scan in scans:
        tracker.update(scan)
        outputs.append(tracker.tracks())
    return outputs


def walker(steps, start=0, speed=1.0, y=0.0, **more):
    """Scans of one object that moves along x, measured exactly."""
    return [Scan(k / 10, [[speed * k / 10, y]], **more) for k in range(start, start + steps)]


def nothing(steps, start=0, **more):
    return [Scan(k / 10, [], **more) for k in range(start, start + steps)]


def pose(x=0.0, y=0.0, yaw=0.0):
    c, s = np.cos(yaw), np.sin(yaw)
    return np.array([[c, -s, 0, x], [s, c, 0, y], [0, 0, 1, 0], [0, 0, 0, 1]])


def check_valid(tracks):
    for field in dataclasses.fields(tracks):
        assert field.name == "class_name" or np.isfinite(getattr(tracks, field.name)).all(), field.name
    assert ((tracks.existence > 0) & (tracks.existence <= 1)).all()
    assert (np.diff(tracks.id) > 0).all()
    np.linalg.cholesky(tracks.covariance)


def write_scene(folder, settings, steps, seed=1, objects=5):
    """Return the CSV files of one sensor's detections, with their true ids, and of the truth."""
    seen, real = ["time,x,y,id"], ["time,id,x,y"]
    for truth, scan in zip(*scene(settings, steps, seed, objects), strict=True):
        at, found = f"{truth.time:.1f}", zip(scan.position, truth.sources[0], strict=True)
        seen += [f"{at},{x},{y},{name}" for (x, y), name in found] or [f"{at},,,"]
        real += [f"{at},{name},{x},{y}" for name, (x, y) in zip(truth.id, truth.position, strict=True)] or [f"{at},,,"]
    paths = folder / f"detections{seed}.csv", folder / f"truth{seed}.csv"
    for path, lines in zip(paths, (seen, real), strict=True):
        path.write_text("\n".join(lines))
    return paths
