"""`vbtrack plot`: a run as a picture or an animation."""

import argparse
import math
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from vbtrack_ros.data.estimate import Estimate
from vbtrack_ros.errors import InputError
from vbtrack_ros.evaluation.run import Run
from vbtrack_ros.formats.common.atomic_write import staged
from vbtrack_ros.formats.media.video import ANIMATIONS, write_video
from vbtrack_ros.formats.messages.inputs.images import decompress
from vbtrack_ros.formats.mot.scans import MotScans
from vbtrack_ros.formats.recordings import open_recording
from vbtrack_ros.formats.track_files import TrackFile, holds_only_tracks, read_tracks
from vbtrack_ros.kernels.core.arrays import Array
from vbtrack_ros.pipeline.items import Output
from vbtrack_ros.pipeline.pipeline import Pipeline
from vbtrack_ros.pipeline.transforms import SECOND
from vbtrack_ros.sensors.measurements import Measurements
from vbtrack_ros.settings.settings import Settings

from .destinations import NO_MATPLOTLIB, PICTURES, check_output
from .inputs import load_kernels, play, reading_kernels, settings_for
from .terminal import progress, say

RATE = 10  # Frames a second of an animation.
MAX_FRAMES = 300  # A longer run is played faster, which bounds the time to draw it and the file's size.
MARGIN = 0.04  # Space around the settings' region, as a fraction of its width.
TRAIL = 30  # Frames for which a track's past path stays drawn.


def _track(path: Path, settings: Settings) -> tuple[TrackFile, list[tuple[int, Measurements]], dict[int, Path]]:
    """Return a recording's tracks, its scans with their stamps, and the files of its images by frame."""
    source, frames, scans = open_recording(path, settings, say), {}, []

    def publish(output: Output) -> None:
        found = output.tracks
        frames[output.stamp] = Estimate(
            found.id, found.position, found.covariance[:, :3, :3].copy(), found.existence, found.size[:, 1:]
        )

    load_kernels(settings, say, source.kinds, reading_kernels(source))
    pipeline = Pipeline(settings, publish, say)
    pipeline.report_assignments(lambda stamp, settled: scans.append((stamp, settled.measurements)))
    for line in play(source, pipeline):
        say(line)
    rate, images = (source.rate, source.images) if isinstance(source, MotScans) else (None, {})
    return TrackFile(dict(sorted(frames.items())), settings.space == "image", rate=rate), scans, images


def _backdrop(images: Mapping[int, Path], origin: int, rate: float) -> Callable[[float], Array | None]:
    """Return a function that gives the camera image at a time in the run, or None if there is none."""

    def at(time: float) -> Array | None:
        with suppress(KeyError, OSError, ValueError):
            return decompress(images[round((origin / SECOND + time) * rate)].read_bytes())
        return None

    return at


def _gather(given: argparse.Namespace, overrides: Mapping[str, Any]) -> Run:
    """Read or compute the tracks, truth and detections to draw, cut to --start and --duration."""
    truth = read_tracks(given.truth, "truth", given.truth_topic, say) if given.truth else TrackFile({})
    scans: list[tuple[int, Measurements]] = []
    images: dict[int, Path] = {}
    limits: tuple[float, ...] = ()
    source = given.tracks
    if holds_only_tracks(given.input):
        tracks, source = TrackFile({}), source or given.input
    else:
        settings = settings_for(given.input, given.config, overrides)
        (tracks, scans, images), limits = _track(given.input, settings), settings.region[:4]
    image, rate = tracks.boxes or truth.boxes, tracks.rate or truth.rate
    if source:
        tracks = read_tracks(source, "tracks", given.tracks_topic, say, rate)
    stamps = [*tracks.frames, *(stamp for stamp, _ in scans)]
    if not stamps:
        raise InputError(f"{source} holds no tracks")
    origin, start = min(stamps), given.start or 0.0
    end = min(start + (given.duration or math.inf), (max(stamps) - origin) / SECOND)

    def timed(entries: Iterable[tuple[int, Any]]) -> list[tuple[float, Any]]:
        return [((at - origin) / SECOND, entry) for at, entry in entries if start <= (at - origin) / SECOND <= end]

    run = Run(
        given.input.resolve().name, image or tracks.boxes, timed(tracks.frames.items()), timed(truth.frames.items())
    )
    if not run.tracks:
        raise InputError(
            f"there is nothing from {start:g} s on to draw; the run lasts {(max(stamps) - origin) / SECOND:g} s"
        )
    if truth.frames and not run.truth:
        say("warning: the truth has none of the times that are drawn")
    if limits:
        run.limits = tuple(limits + MARGIN * np.ptp(limits[:2]) * np.array([-1, 1, -1, 1]))
    for time, seen in timed(sorted(scans, key=lambda scan: scan[0])):
        run.add(time, seen)
    if images and rate:
        run.backdrop = _backdrop(images, origin, rate)
    return run


def plot(given: argparse.Namespace, overrides: Mapping[str, Any]) -> None:
    """Draw the run and write the file."""
    suffix = given.output.suffix.lower()
    check_output(given.output, "the output", (*PICTURES, *ANIMATIONS), [given.input])
    try:
        from vbtrack_ros.evaluation import picture
    except ImportError:
        raise InputError(NO_MATPLOTLIB) from None
    with staged(given.output, given.force) as draft:
        run = _gather(given, overrides)
        if suffix in PICTURES:
            picture.save_picture(run, draft)
        else:
            first, last = run.span()
            count = min(round((last - first) * RATE) + 1, len(run.tracks), MAX_FRAMES)
            times = np.linspace(first, last, count).tolist()
            with write_video(draft, RATE) as add:
                for frame in progress(picture.frames(run, times, TRAIL * (last - first) / count), count, "frames"):
                    add(frame)
    say(f"wrote {given.output}")
