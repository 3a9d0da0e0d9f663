"""The presets `marine` and `indoor` on real recordings: boats, and model cars in a laser scan."""

import csv
import tempfile
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from common import conclude, parser, replay, scorer, table
from rosbags.highlevel import AnyReader

from vbtrack_ros.formats.messages.inputs.poses import stamp_of
from vbtrack_ros.kernels.core.arrays import Floats

RAW_RADAR_GOSPA, RAW_RADAR_MISSED = 46.1, 0.27


def points(path: Path) -> Floats:
    """Return the time, id, x and y of a file of tracks or truth."""
    with path.open(newline="") as file:
        return np.array([[float(r[k]) for k in ("time", "id", "x", "y")] for r in csv.DictReader(file) if r["id"]])


def followed(truth: Floats, tracks: Floats, cutoff: float) -> tuple[float, float]:
    """Return the share of an object's times at which one and the same id is near it, and that id's RMS error."""
    errors: dict[float, list[float]] = {}
    for time, _, *position in truth:
        for _, name, *estimate in tracks[abs(tracks[:, 0] - time) < 1e-3]:
            if (error := float(np.hypot(*np.subtract(estimate, position)))) < cutoff:
                errors.setdefault(name, []).append(error)
    best = max(errors.values(), key=len)
    return len(best) / len(truth), float(np.sqrt(np.mean(np.square(best))))


def ferry(folder: Path, output: Path) -> Iterator[str]:
    """Print the means over the ferry's scenarios and yield the floors missed."""
    scenarios, means = sorted((folder / "data/ferry").iterdir()), {}
    for sensors in ("radar", "radar, lidar, camera, infrared"):
        total: Counter[str] = Counter()
        for scenario in scenarios:
            replay(scenario / "detections.csv", output, "marine", f"sensor_names:=[{sensors}]")
            total.update(scorer(folder, "score.py", scenario / "truth.csv", output, 20) | {"exist_gap": 0})
        means[sensors] = [total[key] / len(scenarios) for key in ("gospa", "missed", "false", "cover95")]
    rows = ([sensors, *(f"{mean:.3g}" for mean in row)] for sensors, row in means.items())
    print(table(("Ferry", "GOSPA", "Missed a scan", "False a scan", "cover95"), rows))
    (alone, *_), (fused, missed, *_) = means.values()
    if not (fused <= 0.75 * RAW_RADAR_GOSPA and missed <= RAW_RADAR_MISSED and fused < alone):
        yield "ferry"


def joyride(folder: Path, output: Path) -> Iterator[str]:
    """The same for the turning boat. `cv` gets a range of process noises, as the preset's suits only `imm`."""
    data, runs = folder / "data/joyride", {}
    for model, density in (("imm", None), ("cv", None), ("cv", 2), ("cv", 6)):
        changes = [f"motion.accel_density:={density}"] if density else []
        replay(data / "detections.csv", output, "marine", f"motion.model:={model}", *changes)
        name = f"`{model}`" + (f", `accel_density` {density}" if density else "")
        gospa = scorer(folder, "score.py", data / "truth.csv", output, 100)["gospa"]
        runs[name] = gospa, *followed(points(data / "truth.csv"), points(output), 100)
    rows = ([name, f"{gospa:.1f}", f"{held:.0%}", f"{error:.1f}"] for name, (gospa, held, error) in runs.items())
    print(table(("Joyride", "GOSPA", "Held under one id", "RMS error, m"), rows))
    if runs["`imm`"][1] < 0.9 or runs["`imm`"] != min(runs.values()):
        yield "joyride"


def model_cars(folder: Path, output: Path) -> Iterator[str]:
    """The same for the other car against motion capture."""
    rows, mount = [], ("sensors.laser.frame:=ego_pose", "sensors.laser.mount:=[-0.12, 0, 0]")
    for name, floor in (("overtake_red", 0.97), ("intersection", 0.25)):
        bag = folder / f"data/bags/{name}.bag"
        replay(bag, output, "indoor", *mount)
        with AnyReader([bag]) as reader:
            poses = [reader.deserialize(data, c.msgtype) for c, _, data in reader.messages() if c.topic == "/red_pose"]
        time, x, y = np.transpose(
            [(stamp_of(p.header.stamp) / 1e9, p.pose.position.x, p.pose.position.y) for p in poses]
        )
        scans = np.unique(np.genfromtxt(output, delimiter=",", skip_header=1, usecols=0))
        truth = np.column_stack((scans, scans, np.interp(scans, time, x), np.interp(scans, time, y)))
        held, error = followed(truth, points(output), 0.5)
        rows.append([f"`{name}`", len(scans), f"{held:.0%}", f"{error:.2f}"])
        if held < floor:
            yield name
    print(table(("Model car", "Scans", "Held under one id", "RMS error, m"), rows))


if __name__ == "__main__":
    command = parser(__doc__)
    command.add_argument("--check", action="store_true", help="exit with 1 if a figure is below its floor")
    arguments = command.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        scratch = Path(temporary)
        failures = [
            miss for run in (ferry, joyride, model_cars) for miss in run(arguments.folder, scratch / "tracks.csv")
        ]
    conclude(failures, arguments.check)
