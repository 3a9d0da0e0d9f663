"""Reads tracks or truth from a CSV file, a bag or a MOTChallenge file."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from vbtrack_ros.data.estimate import Estimate
from vbtrack_ros.errors import InputError
from vbtrack_ros.kernels.core.arrays import Flags, Floats
from vbtrack_ros.pipeline.transforms import SECOND, normalise
from vbtrack_ros.settings.sensor import Sensor
from vbtrack_ros.settings.settings import Settings

from .bags.reader import Bag
from .bags.scans import deserialiser, find_topic
from .csv.table import Table
from .messages.decode import CAMERA_TYPE, DECODERS
from .messages.encode import TRACKS_TYPE
from .messages.inputs.poses import stamp_of, xyz
from .messages.topics import detection_topics
from .mot.scans import frame_numbers, is_sequence, sequence_info
from .recordings import is_bag

TRACK_TYPES = (TRACKS_TYPE, "vision_msgs/msg/Detection3DArray", CAMERA_TYPE)
MOT_COLUMNS = ("frame", "id", "left", "top", "width", "height", "score", "class", "visibility", "z")
_MOTION = "yaw", "length", "width", "height", "vx", "vy", "vz"
PEDESTRIAN, DISTRACTORS = 1, (2, 7, 8, 12)  # Of MOT16 and later: riders, people who sit or lie, figures, reflections.


class TrackFile(NamedTuple):
    """The content of a file of tracks or of truth."""

    frames: dict[int, Estimate]  # By stamp, in order, with three axes.
    boxes: bool = False  # It holds boxes in an image.
    frame: str = ""
    # By stamp: the boxes of a MOTChallenge truth that are not scored, and which of them are distractors.
    unscored: dict[int, tuple[Estimate, Flags]] | None = None
    rate: float | None = None  # Of a MOTChallenge sequence's frames.


def _by_stamp(table: Table, stamps: Sequence[int], rows: Estimate, used: Flags) -> dict[int, Estimate]:
    """Group the `used` rows by stamp. Refuse a position that is not finite, or an id that repeats at one time."""
    if (bad := used & ~(abs(rows.position) < 1e15).all(axis=1)).any():
        raise table.error(int(bad.argmax()), "the position is missing, NaN or infinite")
    found: dict[int, dict[int, int]] = {stamp: {} for stamp in sorted(set(stamps))}
    for row in used.nonzero()[0].tolist():
        if found[stamps[row]].setdefault(int(rows.id[row]), row) != row:
            raise table.error(row, f"the id {table.texts('id')[row]} stands twice at this time")
    return {stamp: rows.take(np.array(list(own.values()), np.int64)) for stamp, own in found.items()}


def _read_csv(path: Path) -> TrackFile:
    table = Table(path, "time")
    if not all(name in table for name in ("id", "x", "y")):
        raise InputError(f"{path}: the header needs the columns time, id, x and y")
    x, y, z, existence, xx, xy, yy, zz = map(
        table.numbers, ("x", "y", "z", "existence", "var_x", "cov_xy", "var_y", "var_z")
    )
    ids, zero = table.ids("id"), np.zeros(len(table))
    used = (ids >= 0) | ~np.isnan(x)
    if (bad := used & ((ids < 0) | (existence < 0) | (existence > 1))).any():
        raise table.error(int(bad.argmax()), "a row with a position needs an id, and an existence is from 0 to 1")
    xy = np.nan_to_num(xy)
    covariance = np.column_stack((xx, xy, zero, xy, yy, zero, zero, zero, zz)).reshape(-1, 3, 3)
    size = np.column_stack((table.numbers("width"), table.numbers("height")))
    body, velocity = np.split(np.column_stack([table.numbers(name) for name in _MOTION]), [4], axis=1)
    position, existence = np.column_stack((x, y, np.nan_to_num(z))), np.nan_to_num(existence, nan=1.0)
    rows = Estimate(ids, position, covariance, existence, size, body, velocity)
    return TrackFile(_by_stamp(table, table.stamps("time").tolist(), rows, used))


def _read_mot(path: Path, is_truth: bool, rate: float | None) -> TrackFile:
    folder = path if path.is_dir() else path.resolve().parent.parent
    own_rate, length = sequence_info(folder if is_truth else None)
    table = Table(path / "gt" / "gt.txt" if path.is_dir() else path, "frame", MOT_COLUMNS, 6)
    left, top, width, height, flag, kind = map(table.numbers, MOT_COLUMNS[2:8])
    frames, ids, rate = frame_numbers(table), table.ids("id"), rate or own_rate
    if (bad := ~((width >= 0) & (height >= 0) & (table.numbers("id") >= 0))).any():
        raise table.error(int(bad.argmax()), "tracks and truth need an id, a width and a height of 0 or more")
    stamps = [round(frame * SECOND / rate) for frame in frames.tolist()]
    position = np.column_stack((left + width / 2, top + height / 2, np.zeros(len(table))))
    rows = Estimate(ids, position, size=np.column_stack((width, height)))
    # MOT15 has a place in the world where the later sets have a class and a visibility.
    classed = is_truth and np.isnan(table.numbers("z")).all() and (kind >= 1).all()
    scored = ~(is_truth & (flag == 0)) & ~(classed & (kind != PEDESTRIAN))
    every = (round(frame * SECOND / rate) for frame in range(1, max(length, int(frames.max(initial=0))) + 1))
    found = dict.fromkeys(every, rows.take(np.empty(0, np.int64))) | _by_stamp(table, stamps, rows, scored)
    if not classed:
        return TrackFile(found, True, rate=rate)
    others = _by_stamp(table, stamps, rows._replace(existence=np.isin(kind, DISTRACTORS).astype(float)), ~scored)
    return TrackFile(found, True, "", {at: (rest, np.asarray(rest.existence) > 0) for at, rest in others.items()}, rate)


def estimate_of(tracks: Sequence[Any]) -> Estimate:
    """Return the content of a TrackArray's tracks."""
    rows = np.array(
        [(*xyz(t.position), t.existence, t.heading, *xyz(t.size), *xyz(t.velocity)) for t in tracks]
    ).reshape(-1, 11)
    covariance = np.array([track.covariance for track in tracks]).reshape(-1, 6, 6)[:, :3, :3]
    ids = np.array([track.id % 2**63 for track in tracks], np.int64)
    return Estimate(ids, rows[:, :3], covariance, rows[:, 3], rows[:, 6:8], rows[:, 4:8], rows[:, 8:])


def _estimate_of_boxes(message: Any, kind: str, numbers: dict[str, int]) -> Estimate:
    """Read another tracker's boxes as tracks. All count as existing, as its scores need not be probabilities."""
    scan, names = DECODERS[kind](message, "", Sensor()), [found.id for found in message.detections]
    if not all(names):
        raise ValueError("a box has no id")
    ids = np.array([numbers.setdefault(name, len(numbers) + 1) for name in names], np.int64)
    if scan.box is None:
        return Estimate(ids, np.asarray(scan.position), np.asarray(scan.covariance))
    box: Floats = np.asarray(scan.box)
    return Estimate(ids, np.column_stack((box[:, :2] + box[:, 2:] / 2, np.zeros(len(box)))), size=box[:, 2:])


def _read_bag(path: Path, topic: str | None, usual: str, say: Callable[[str], None]) -> TrackFile:
    bag = Bag(path, say)
    offered = {name: kind for name, kind in bag.types.items() if kind in TRACK_TYPES}
    ours = [name for name, kind in offered.items() if kind == TRACKS_TYPE and not name.endswith(("/truth", "/tracks"))]
    found = find_topic(topic or usual, offered) or (ours[0] if len(ours) == 1 and not topic else None)
    if not found:
        choices = f"it has {', '.join(offered)}; choose with --{usual}-topic" if offered else "nor any other of tracks"
        raise InputError(f"{path} has no topic {topic or usual}; {choices}")
    frames, numbers, frame, kind = dict[int, Estimate](), dict[str, int](), "", offered[found]
    for channel, _, data in bag.messages([found]):
        try:
            message = deserialiser(channel, False)(data, kind)
            held = estimate_of(message.tracks) if kind == TRACKS_TYPE else _estimate_of_boxes(message, kind, numbers)
            if not np.isfinite(held.position).all() or len(set(held.id.tolist())) < len(held.id):
                raise ValueError("a position is not finite, or an id stands twice")
        except Exception as error:  # Damaged bytes fail in the deserialiser in any number of ways.
            raise InputError(f"{path}: message {len(frames) + 1} on {found} cannot be used: {error}") from None
        frames[stamp_of(message.header.stamp)], frame = held, normalise(message.header.frame_id)
    return TrackFile(dict(sorted(frames.items())), kind == CAMERA_TYPE, frame)


def holds_only_tracks(path: Path) -> bool:
    """Tell whether a path is a tracker's output, and no recording of detections."""
    if not path.exists() or is_sequence(path):
        return False
    if is_bag(path):
        topics = Bag(path, lambda _: None).types
        return TRACKS_TYPE in topics.values() and not detection_topics(Settings(), topics)
    try:
        return "existence" in Table(path, "time")
    except InputError:
        return path.suffix.lower() == ".txt"


def read_tracks(
    path: Path, role: str, topic: str | None, say: Callable[[str], None], rate: float | None = None
) -> TrackFile:
    """Read a file in the role of "truth" or "tracks". `rate` turns a MOT file's frames into times."""
    if not path.exists():
        raise InputError(f"{path} does not exist")
    if is_sequence(path) or (path / "gt" / "gt.txt").exists() or path.suffix.lower() == ".txt":
        return _read_mot(path, role == "truth", rate)
    return _read_bag(path, topic, role, say) if is_bag(path) else _read_csv(path)
