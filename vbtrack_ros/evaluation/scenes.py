"""From a scene and settings to a score, with no ROS."""

import math
import os
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from vbtrack_ros.data.estimate import NOTHING, Estimate
from vbtrack_ros.errors import InputError
from vbtrack_ros.formats.bags.reader import absolute
from vbtrack_ros.formats.bags.scans import choose_sources
from vbtrack_ros.formats.messages import cdr
from vbtrack_ros.formats.messages.decode import deliver
from vbtrack_ros.formats.messages.simulated import messages_of, scene_topics, stamp_at
from vbtrack_ros.formats.scene_file import load_scene
from vbtrack_ros.formats.settings_file import dotted, load_settings
from vbtrack_ros.kernels.core.arrays import Flags
from vbtrack_ros.pipeline.items import Output
from vbtrack_ros.pipeline.pipeline import Pipeline
from vbtrack_ros.pipeline.pose_lookup import PREFERRED_FRAME
from vbtrack_ros.settings.settings import Settings
from vbtrack_ros.simulation.playing import play_scene
from vbtrack_ros.simulation.world import Objects

from .score import distances, match, score

LEAST_TIME = 1.0  # s in sight, for an object to count as the worst.
MAX_AGE = 0.5  # s for which an output stands, unless a later one comes.


class SceneScore(NamedTuple):
    """How well the objects in a sensor's sight were tracked. The first five fields are those of `Score`."""

    gospa: float
    missed: float
    false: float
    switches: int
    cover95: float
    worst_delay: float  # s for which an object was in sight before its first track.
    worst_coverage: float  # The share of an object's time in sight for which it had a track.


class _Frame(NamedTuple):
    objects: Objects
    is_in_sight: Flags


def _estimate_at(outputs: Sequence[Output], k: int, stamp: int) -> Estimate:
    """Return the likely tracks of the k-th output, moved on to a stamp, unless it is too old."""
    if k < 0 or (age := (stamp - outputs[k].stamp) / 1e9) > MAX_AGE:
        return NOTHING.in_dimensions(2)
    tracks = outputs[k].tracks
    found = Estimate(tracks.id, tracks.position + age * tracks.velocity, tracks.covariance, tracks.existence)
    return found.firm().in_dimensions(2)


def _judge(frames: Sequence[_Frame], outputs: Sequence[Output], cutoff: float) -> SceneScore:
    """Score the outputs at each time of the truth. A hidden object is not missed, nor is its track false."""
    stamps, times = [output.stamp for output in outputs], [frame.objects.time for frame in frames]
    truths, estimates, lives = [], [], defaultdict(list)
    for (objects, is_in_sight), span in zip(frames, np.diff(times, append=times[-1]), strict=True):
        stamp, truth = stamp_at(objects.time), Estimate(objects.id, objects.position)
        estimate = _estimate_at(outputs, int(np.searchsorted(stamps, stamp, "right")) - 1, stamp)
        rows, tracks = match(distances(truth, estimate), cutoff)
        for row in np.flatnonzero(is_in_sight):
            lives[objects.id[row]].append((span, row in rows))
        truths.append(truth.take(is_in_sight))
        estimates.append(estimate.take(~np.isin(np.arange(len(estimate.id)), tracks[~is_in_sight[rows]])))
    delays, shares = [], []
    for spans, is_tracked in map(np.transpose, lives.values()):
        if spans.sum() >= LEAST_TIME:
            delays.append(float(spans[is_tracked.cumsum() == 0].sum()))
            shares.append(float(np.average(is_tracked, weights=spans)))
    return SceneScore(*score(truths, estimates, cutoff), max(delays, default=math.nan), min(shares, default=math.nan))


def score_scene(
    scene: str | os.PathLike[str],
    settings: Settings | str | os.PathLike[str] | None = None,
    switches: Mapping[str, Any] | None = None,
    cutoff: float = 1.0,
) -> SceneScore:
    """Simulate a scene, track its messages as the node would, and score the tracks that more likely exist than not.

    Args:
        scene: A scene file, or the name of a shipped scene.
        settings: The tracker's, or their file or preset. None: the defaults.
        switches: Changes to the scene, such as {"seed": 3, "radar.delay": 0.3}.
        cutoff: Metres beyond which a track is not that object's.

    Raises:
        InputError: The scene, a switch or the settings cannot be used.
    """
    chosen = settings if isinstance(settings, Settings) else load_settings(settings)
    played, _ = load_scene({**dotted(switches or {}), "scene": os.fspath(scene)})
    if chosen.space == "image" or not 0 < cutoff < math.inf:
        raise InputError("a scene is scored in metres, so it needs a cutoff above 0, and not space: image")
    topics = {absolute(topic): kind for topic, kind in scene_topics(played).items()}
    _, sources = choose_sources(chosen, topics, lambda _: None)
    outputs: list[Output] = []
    pipeline, frames = Pipeline(chosen, outputs.append, lambda _: None), []
    for moment in play_scene(played):
        for topic, now, data in messages_of(played, moment):
            for source in sources.get(absolute(topic), ()):
                deliver(pipeline, source, topics[absolute(topic)], cdr.deserialise, data, now)
        if moment.objects is not None and moment.in_sight:
            frames.append(
                _Frame(moment.objects, np.isin(moment.objects.id, np.concatenate([*moment.in_sight.values()])))
            )
    pipeline.finish()
    if not pipeline.scans:
        raise InputError("no scan could be used: " + (" | ".join(pipeline.faults.lines()) or "the scene sends none"))
    if pipeline.pose_lookup.frame != PREFERRED_FRAME:
        raise InputError(f"the truth is in {PREFERRED_FRAME}, but the tracks are in {pipeline.pose_lookup.frame}")
    return _judge(frames, outputs, cutoff)
