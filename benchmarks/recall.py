"""Does the tracker know as much as its input? Its recall, against that of a cut on the scores at equal precision."""

import csv
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import redirect_stderr
from io import StringIO
from pathlib import Path
from typing import NamedTuple

import numpy as np
from common import conclude, parser, table

from vbtrack_ros import Scan, Tracker, Tracks
from vbtrack_ros.cli.inputs import collect, settings_for

IN_SPACE, IN_IMAGE = ("kitti", "kitti_pvrcnn", "kitti_virconv", "nuscenes"), ("mot15", "mot17", "mot17_yolox", "dance")
CUTOFF, LEAST_OVERLAP = 2.0, 0.5  # m, and intersection over union.
DISTRACTORS = 2, 7, 8, 12  # MOT17's classes that are neither people nor false.
START = 2.0  # s of a recording.
LEAST_LABELS = 100  # Of a class that is shown.
NOISE = 0.03  # Of a recall.


class Truth(NamedTuple):
    """The labelled objects at one time."""

    id: list[str]
    kind: list[str]
    shape: np.ndarray  # (n, 2) positions, or (n, 4) boxes by their corners.
    counts: np.ndarray  # (n,) It is scored. The others take a detection, which is then neither true nor false.
    view: dict[str, str]  # The sector that is labelled, if any.


def in_view(points: np.ndarray, view: dict[str, str]) -> np.ndarray:
    """Tell which points lie in the labelled sector."""
    if not view:
        return np.ones(len(points), bool)
    offset = (points - [float(view["view_x"]), float(view["view_y"])]) @ [1, 1j]
    angle = np.angle(offset * np.exp(-1j * float(view["view_yaw"])))
    return (abs(offset) <= float(view["view_range"])) & (abs(angle) <= float(view["view_angle"]))


def read_truth(folder: Path, recording: Path) -> dict[float, Truth]:
    """Return a recording's labels by time in seconds, or in an image by frame."""
    rows, found = defaultdict(list), {}
    if folder.name in IN_IMAGE:
        for row in np.loadtxt(recording / "gt/gt.txt", delimiter=","):
            if folder.name == "mot15" or row[7] in (1, *DISTRACTORS):
                rows[row[0]].append(row)
        for frame, group in ((frame, np.array(group)) for frame, group in rows.items()):
            corners = np.hstack((group[:, 2:4], group[:, 2:4] + group[:, 4:6]))
            counts = (group[:, 6] > 0) & ((group[:, 7] == 1) | (folder.name == "mot15"))
            found[frame] = Truth(list(map(str, group[:, 1])), ["person"] * len(group), corners, counts, {})
        return found
    only_cars = "_" in folder.name
    with (folder.with_name(folder.name.split("_")[0]) / recording.name / "truth.csv").open(newline="") as file:
        for row in (row for row in csv.DictReader(file) if row["x"]):
            rows[float(row["time"])].append(row)
    for time, group in rows.items():
        points = np.array([[float(row["x"]), float(row["y"])] for row in group])
        counts = np.array([row["ignore"] != "1" and (row["class"] == "car" or not only_cars) for row in group])
        names = ([row[key] for row in group] for key in ("id", "class"))
        found[time] = Truth(*names, points, counts & in_view(points, group[0]), group[0])
    return found


def matches(shapes: np.ndarray, score: np.ndarray, truth: Truth) -> Iterator[tuple[float, int | None]]:
    """Yield each claim's score with its object, or None if it is false. The best scores choose first."""
    if truth.view:
        cost = np.linalg.norm(shapes[:, None] - truth.shape, axis=2) / CUTOFF
    else:
        low, high = (
            np.maximum(shapes[:, None, :2], truth.shape[:, :2]),
            np.minimum(shapes[:, None, 2:], truth.shape[:, 2:]),
        )
        shared = (high - low).clip(min=0).prod(axis=2)
        own, other = ((boxes[:, 2:] - boxes[:, :2]).prod(axis=1) for boxes in (shapes, truth.shape))
        cost = (1 - shared / (own[:, None] + other - shared)) / (1 - LEAST_OVERLAP)
    is_labelled = in_view(shapes, truth.view)
    for j in np.argsort(-score, kind="stable"):
        if cost[j, i := int(cost[j].argmin())] < 1:
            cost[:, i] = np.inf
            if truth.counts[i]:
                yield float(score[j]), i
        elif is_labelled[j]:
            yield float(score[j]), None


def detected(scan: Scan) -> np.ndarray:
    """Return a scan's positions in the tracking frame, or its boxes by their corners."""
    if scan.box is not None:
        box = np.reshape(scan.box, (-1, 4))
        return np.hstack((box[:, :2], box[:, :2] + box[:, 2:]))
    pose = np.eye(4) if scan.sensor_pose is None else np.asarray(scan.sensor_pose)
    return np.reshape(scan.position, (-1, 3)) @ pose[:2, :3].T + pose[:2, 3]


def tracked(tracks: Tracks, in_image: bool) -> np.ndarray:
    """Return the same of tracks."""
    centre, half = tracks.position[:, :2], tracks.size[:, 1:] / 2
    return np.hstack((centre - half, centre + half)) if in_image else centre


def compare(folder: Path) -> tuple[float, float, dict[str, tuple[float, float]]]:
    """Return the tracker's precision, the cut that has the same, and the recall of both for each group of labels."""
    labels: Counter[str] = Counter()
    ours: list[tuple[float, list[str]]] = []  # Each claim's score, and the groups of its object.
    raw: list[tuple[float, list[str]]] = []
    for recording in sorted(path for path in folder.iterdir() if path.is_dir()):
        source, in_image = recording if folder.name in IN_IMAGE else recording / "drive.mcap", folder.name in IN_IMAGE
        with redirect_stderr(StringIO()):
            settings = settings_for(source, None, {})
            (stretch,) = collect(source, settings)[2]
        truths, tracker, seen = read_truth(folder, recording), Tracker(settings), Counter[str]()
        times = np.array(sorted(truths))
        for frame, scan in enumerate(stretch.scans, 1):
            tracker.update(scan)
            time = frame if in_image else stretch.origin / 1e9 + scan.time
            nearest = times[abs(times - time).argmin()]
            if abs(nearest - time) > 0.02 or (scan.box is not None) != in_image:
                continue
            truth, tracks = truths[nearest], tracker.tracks()
            found = list(matches(detected(scan), np.asarray([] if scan.score is None else scan.score), truth))
            groups = {
                i: ["All", truth.kind[i], *["First 2 s"] * (scan.time < START)] for i in truth.counts.nonzero()[0]
            }
            for i in (i for _, i in found if i is not None):
                seen[truth.id[i]] += 1
                groups[i] += [*["First detection"] * (seen[truth.id[i]] == 1), *["Second"] * (seen[truth.id[i]] == 2)]
            labels.update(name for names in groups.values() for name in names)
            raw += [(score, groups.get(i, [])) for score, i in found]
            ours += [(p, groups.get(i, [])) for p, i in matches(tracked(tracks, in_image), tracks.existence, truth)]
    precision = float(np.mean([bool(names) for _, names in ours]))
    raw.sort(key=lambda claim: -claim[0])
    precisions = np.cumsum([bool(names) for _, names in raw]) / np.arange(1, len(raw) + 1)
    raw = raw[: 1 + np.flatnonzero(precisions >= precision).max(initial=0)]
    counts = [Counter(name for _, names in claims for name in names) for claims in (ours, raw)]
    return (
        precision,
        raw[-1][0],
        {
            name: (counts[0][name] / n, counts[1][name] / n)
            for name, n in labels.items()
            if n >= LEAST_LABELS or name[0].isupper()
        },
    )


if __name__ == "__main__":
    command = parser(__doc__)
    command.add_argument("--check", action="store_true", help="exit with 1 if the cut recalls more on some set")
    command.add_argument("--sets", nargs="+", default=(*IN_SPACE, *IN_IMAGE))
    arguments = command.parse_args()
    results = {name: compare(arguments.folder / "data" / name) for name in arguments.sets}
    moments, rows = ("All", "First detection", "Second", "First 2 s"), []
    for name, (precision, cut, recalls) in results.items():
        texts = {group: "{:.2f} / {:.2f}".format(*pair) for group, pair in sorted(recalls.items())}
        classes = [f"{group} {text}" for group, text in texts.items() if group not in moments]
        by_class = ", ".join(classes) if len(classes) > 1 else ""
        rows.append([f"`{name}`", f"{precision:.2f}", f"{cut:.2f}", *(texts[group] for group in moments), by_class])
    print(table(("Recall: tracker / cut", "Precision", "Cut", *moments, "By class"), rows))
    worse = [name for name, (_, _, recalls) in results.items() if recalls["All"][0] < recalls["All"][1] - NOISE]
    conclude([f"recall on {name}" for name in worse], arguments.check)
