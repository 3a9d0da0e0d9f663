"""What the commands that read recordings share."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from vbtrack_ros.data.scan import SensorKinds
from vbtrack_ros.errors import InputError
from vbtrack_ros.formats.bags.scans import BagScans
from vbtrack_ros.formats.messages.cdr import warm_up_reading
from vbtrack_ros.formats.recordings import Source, is_bag, is_in_pixels, open_recording
from vbtrack_ros.formats.settings_file import load_settings
from vbtrack_ros.kernels.core.parallel import Rehearsal
from vbtrack_ros.pipeline.collector import Collector, Stretch
from vbtrack_ros.pipeline.pipeline import Pipeline
from vbtrack_ros.settings.settings import Settings
from vbtrack_ros.stopping import BackgroundCall
from vbtrack_ros.trackers.warm_up import warm_up

from .terminal import progress, say


def settings_for(
    path: Path, config: str | None, overrides: Mapping[str, Any], tell: Callable[[str], None] = say
) -> Settings:
    """Return the settings for a recording. With no choice made, one of a single camera gets the preset camera."""
    chosen = config or any(name.split(".")[0] in ("space", "sensors", "sensor_names") for name in overrides)
    if not chosen and is_in_pixels(path):
        tell("using the preset camera, as the input has only boxes in pixels")
        if is_bag(path):
            tell("for tracks in metres, give --config rig, or driving on a vehicle; they need a CameraInfo and /tf")
        config = "camera"
    return load_settings(config, overrides)


def load_kernels(
    settings: Settings,
    tell: Callable[[str], None],
    sensors: SensorKinds,
    more: Sequence[Rehearsal] = (),
    predicts: bool = True,
) -> None:
    """Run `warm_up`, while the main thread stays free to handle a signal."""
    BackgroundCall(lambda: warm_up(settings, lambda progress: tell(str(progress)), sensors, more, predicts)).wait()


def reading_kernels(source: Source) -> list[Rehearsal]:
    """Return what calls the kernels that read a recording."""
    return [warm_up_reading] if isinstance(source, BagScans) else []


def play(source: Source, pipeline: Pipeline, shown: bool = True) -> list[str]:
    """Feed a pipeline a whole recording, and return a warning for each kind of bad input and each blind sensor."""
    for _ in progress(source.play(pipeline), len(source), source.unit) if shown else source.play(pipeline):
        pass
    pipeline.finish()
    faults = pipeline.faults.lines()
    if not pipeline.scans:
        raise InputError("no scan could be used: " + (" | ".join(faults) or "the topics are empty"))
    return [f"warning: {line}" for line in (*faults, *pipeline.blindness.history(), *pipeline.sensor_errors.warnings())]


def collect(path: Path, settings: Settings) -> tuple[Source, str, list[Stretch]]:
    """Return a recording's source, its tracking frame, and its scans in that frame."""
    source, collector = open_recording(path, settings, say), Collector(settings, say)
    for line in play(source, collector):
        say(line)
    return source, collector.pose_lookup.frame, collector.stretches()
