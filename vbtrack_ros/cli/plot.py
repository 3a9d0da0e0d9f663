"""`vbtrack plot`: a run as a picture, an animation or a recording for Rerun."""

import argparse
import math
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from vbtrack_ros.data.cloud_scan import CloudScan
from vbtrack_ros.data.estimate import Estimate
from vbtrack_ros.data.laser_scan import LaserScan
from vbtrack_ros.data.predictions import Predictions
from vbtrack_ros.data.scan import Scan
from vbtrack_ros.errors import InputError
from vbtrack_ros.evaluation.lives import Event, Journal
from vbtrack_ros.evaluation.run import Run
from vbtrack_ros.formats.common.atomic_write import staged
from vbtrack_ros.formats.media.video import ANIMATIONS, write_video
from vbtrack_ros.formats.messages.inputs.images import decompress
from vbtrack_ros.formats.mot.scans import MotScans
from vbtrack_ros.formats.recordings import open_recording
from vbtrack_ros.formats.track_files import TrackFile, holds_only_tracks, read_tracks
from vbtrack_ros.kernels.core.arrays import Array
from vbtrack_ros.pipeline.items import Arrival, Output
from vbtrack_ros.pipeline.pipeline import Pipeline
from vbtrack_ros.pipeline.transforms import SECOND
from vbtrack_ros.sensors.measurements import Measurements
from vbtrack_ros.settings.settings import Settings
from vbtrack_ros.trackers.core import Step

from .destinations import NO_MATPLOTLIB, PICTURES, check_output
from .inputs import load_kernels, play, reading_kernels, settings_for
from .terminal import progress, say, short_names

RECORDING, NO_RERUN = ".rrd", "an .rrd file needs Rerun: pip install 'vbtrack_ros[viewer]'"
SHOWN_POINTS = 12_000  # Of a cloud in a viewer.
RATE = 10  # Frames a second of an animation.
MAX_FRAMES = 300  # A longer run is played faster, which bounds the time to draw it and the file's size.
MARGIN = 0.04  # Space around the settings' region, as a fraction of its width.
TRAIL = 30  # Frames for which a track's past path stays drawn.


@dataclass
class _Tracked:
    """What tracking a recording gave, by stamp."""

    tracks: TrackFile = field(default_factory=lambda: TrackFile({}))
    scans: list[tuple[int, Measurements]] = field(default_factory=list)
    images: Mapping[int, Path] = field(default_factory=dict)  # By frame.
    raw: list[tuple[int, Scan]] = field(default_factory=list)
    predictions: list[tuple[int, Predictions]] = field(default_factory=list)
    events: list[tuple[int, Event]] = field(default_factory=list)


def _shown(scan: Scan) -> Scan:
    """Return a scan as a viewer shows it: a laser's returns as a cloud, and a cloud thinned."""
    if isinstance(scan, LaserScan):
        ranges = np.asarray(scan.ranges, float)
        azimuth = scan.first_azimuth + scan.azimuth_step * np.flatnonzero(hits := (ranges > 0) & (ranges < scan.reach))
        points = ranges[hits, None] * np.column_stack((np.cos(azimuth), np.sin(azimuth)))
    elif isinstance(scan, CloudScan):
        points = np.asarray(scan.points)
        points = points[np.random.default_rng(0).permutation(len(points))[:SHOWN_POINTS]]
    else:
        return scan
    return CloudScan(scan.time, sensor=scan.sensor, sensor_pose=scan.sensor_pose, points=points.astype(np.float32))


def _track(path: Path, settings: Settings, for_viewer: bool) -> _Tracked:
    source, frames, out = open_recording(path, settings, say), {}, _Tracked()
    journal = Journal(settings)

    def publish(output: Output) -> None:
        found = output.tracks
        spread, body = found.covariance[:, :3, :3].copy(), np.column_stack((found.heading, found.size))
        frames[output.stamp] = Estimate(
            found.id, found.position, spread, found.existence, body[:, 2:], body, found.velocity
        )
        if for_viewer and output.predict and settings.space != "image":
            out.predictions.append((output.stamp, output.predict(settings.prediction.horizon)))

    def observe(arrival: Arrival, step: Step) -> None:
        journal.note(arrival, step)
        out.raw.append((arrival.stamp, _shown(arrival.scan)))

    load_kernels(settings, say, source.kinds, reading_kernels(source))
    pipeline = Pipeline(settings, publish, say)
    pipeline.report_assignments(lambda stamp, settled: out.scans.append((stamp, settled.measurements)))
    if for_viewer:
        pipeline.observe(observe)
    for line in play(source, pipeline):
        say(line)
    events = (event for name in journal.published_ids() for event in journal.life(name, with_heirs=False))
    out.events = [((journal.origin or 0) + round(event.time * SECOND), event) for event in events]
    rate, out.images = (source.rate, source.images) if isinstance(source, MotScans) else (None, {})
    out.tracks = TrackFile(dict(sorted(frames.items())), settings.space == "image", rate=rate)
    return out


def _backdrop(images: Mapping[int, Path], origin: int, rate: float) -> Callable[[float], Array | None]:
    """Return a function that gives the camera image at a time in the run, or None if there is none."""

    def at(time: float) -> Array | None:
        with suppress(KeyError, OSError, ValueError):
            return decompress(images[round((origin / SECOND + time) * rate)].read_bytes())
        return None

    return at


def _chosen(
    frames: dict[int, Estimate], ids: list[int] | None, area: list[float] | None
) -> Iterable[tuple[int, Estimate]]:
    """Yield each frame with only the tracks that have one of these ids and lie in this area, if those are given."""
    for stamp, frame in frames.items():
        is_chosen = np.isin(frame.id, ids) if ids else np.ones(len(frame.id), bool)
        if area:
            is_chosen &= ((area[::2] <= frame.position[:, :2]) & (frame.position[:, :2] <= area[1::2])).all(axis=1)
        yield stamp, frame.take(is_chosen)


def _gather(given: argparse.Namespace, overrides: Mapping[str, Any], for_viewer: bool) -> Run:
    """Read or compute the tracks, truth and detections to draw, cut to the chosen times, ids and area."""
    truth = read_tracks(given.truth, "truth", given.truth_topic, say) if given.truth else TrackFile({})
    own, files, limits = _Tracked(), list(given.tracks), tuple[float, ...]()
    if holds_only_tracks(given.input):
        files = files or [given.input]
    else:
        settings = settings_for(given.input, given.config, overrides)
        own, limits = _track(given.input, settings, for_viewer), settings.region[:4]
    image, rate = own.tracks.boxes or truth.boxes, own.tracks.rate or truth.rate
    runs = [read_tracks(file, "tracks", given.tracks_topic, say, rate) for file in files] or [own.tracks]
    stamps = [*runs[0].frames, *(stamp for stamp, _ in own.scans)]
    if not stamps:
        raise InputError(f"{files[0]} holds no tracks")
    origin, start = min(stamps), given.start or 0.0
    end = min(start + (given.duration or math.inf), (max(stamps) - origin) / SECOND)

    def timed(entries: Iterable[tuple[int, Any]]) -> list[tuple[float, Any]]:
        return [((at - origin) / SECOND, entry) for at, entry in entries if start <= (at - origin) / SECOND <= end]

    tracks, *others = (timed(_chosen(found.frames, given.ids, given.area)) for found in runs)
    run = Run(
        given.input.resolve().name, image or runs[0].boxes, tracks, timed(_chosen(truth.frames, None, given.area))
    )
    if not run.tracks:
        raise InputError(
            f"there is nothing from {start:g} s on to draw; the run lasts {(max(stamps) - origin) / SECOND:g} s"
        )
    if others:
        names = short_names(list(map(str, files)))
        run.name, run.others = names[0], dict(zip(names[1:], others, strict=True))
    if truth.frames and not run.truth:
        say("warning: the truth has none of the times that are drawn")
    if given.area or limits:
        run.limits = tuple(given.area or limits + MARGIN * np.ptp(limits[:2]) * np.array([-1, 1, -1, 1]))
    for time, seen in timed(sorted(own.scans, key=lambda scan: scan[0])):
        run.add(time, seen)
    if own.images and rate:
        run.backdrop = _backdrop(own.images, origin, rate)
    run.raw = timed(own.raw)
    if not files:  # These are of the tracker's own run, whose ids need not be a file's.
        run.predictions = dict(timed(own.predictions))
        run.events = [
            event._replace(time=at) for at, event in timed(own.events) if event.id in (given.ids or [event.id])
        ]
    return run


def _animate(run: Run, path: Path) -> None:
    from vbtrack_ros.evaluation import picture

    first, last = run.span()
    count = min(round((last - first) * RATE) + 1, len(run.tracks), MAX_FRAMES)
    times = np.linspace(first, last, count).tolist()
    with write_video(path, RATE) as add:
        for frame in progress(picture.frames(run, times, TRAIL * (last - first) / count), count, "frames"):
            add(frame)


def plot(given: argparse.Namespace, overrides: Mapping[str, Any]) -> None:
    """Draw the run and write the file."""
    suffix = given.output.suffix.lower()
    check_output(given.output, "the output", (*PICTURES, *ANIMATIONS, RECORDING), [given.input])
    if given.area and not (given.area[0] < given.area[1] and given.area[2] < given.area[3]):
        raise InputError("--area must give each minimum before a greater maximum")
    try:
        if suffix == RECORDING:
            from vbtrack_ros.evaluation.viewer import save_recording as save
        else:
            from vbtrack_ros.evaluation.picture import save_picture as save
    except ImportError:
        raise InputError(NO_RERUN if suffix == RECORDING else NO_MATPLOTLIB) from None
    with staged(given.output, given.force) as draft:
        (_animate if suffix in ANIMATIONS else save)(_gather(given, overrides, suffix == RECORDING), draft)
    say(f"wrote {given.output}")
