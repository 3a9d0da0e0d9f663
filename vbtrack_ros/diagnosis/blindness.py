"""Notices when a sensor's detections are steady but give no published track. It does not need learning to be on."""

import math
import statistics
from dataclasses import dataclass, field

from vbtrack_ros.kernels.learning.path_evidence import find_paths
from vbtrack_ros.learning.learner import Learner
from vbtrack_ros.sensors.front_end import FrontEnd
from vbtrack_ros.sensors.measurements import Measurements

from .causes import LEARNT_SCORES, Cause, Outcome, Probe, Sighting, find_cause, sighting_of

PROBLEM = "steady detections give no published track"
CHECK_INTERVAL = 16  # A sensor that gives tracks is checked again after so many scans,
CHECK_TIME = 4.0  # or so many seconds.
LEAST_YIELD = 3  # Scans of a block that must give a track. Under a wrong model, tracks still flicker up for fewer.
BLOCK = 8  # Scans with detections that are searched for paths together.
# A block adds its evidence of an object, less what an error in the density of clutter can explain, and at most so much
# that one block is never enough.
SLACK, MOST_EVIDENCE, ENOUGH_EVIDENCE = 1.5, 5.0, 8.0
# For how many seconds it must last. Steady false detections and objects out of reach come and go in any run, so
# more is needed once there have been tracks under the present settings.
FIRST_PATIENCE, LATER_PATIENCE = 1.5, 5.0
GHOST_PATIENCE = 30.0  # In place of the latter for low scores that were learnt, as of the bushes along an empty road.
# Clutter seldom gives just one detection in scan after scan. So those may scatter this many times more widely.
LONE_FACTOR = 2.5


@dataclass
class _Watch:
    """What is known of one sensor's yield."""

    latest: Measurements
    skipped: int = CHECK_INTERVAL  # Scans since the check that found a track.
    confirmed: float = -math.inf  # The time of that check.
    block: list[Sighting] = field(default_factory=list)
    front_end: FrontEnd | None = None  # That of the block.
    yielded: int = 0  # Scans since the start of the block that gave a track.
    irregular: int = 0  # Scans since the start of the block that did not have just one detection.
    empty_scans: int = 0  # In a row.
    judged: float = math.inf  # The time at which the previous block ended.
    evidence: float = 0.0
    duration: float = 0.0  # s for which its detections have been steady and have given no track.
    cause: Cause | None = None  # Set while the warning stands.
    past_cause: Cause | None = None  # That of the latest warning that has ended.
    past_duration: float = 0.0  # s, of all those.

    def clear(self) -> None:
        """End the warning, and forget the evidence for one."""
        if self.cause:
            self.past_cause, self.past_duration = self.cause, self.past_duration + self.duration
        self.block, self.judged, self.evidence, self.duration, self.cause = [], math.inf, 0.0, 0.0, None


class BlindnessMonitor:
    """Watches each sensor. While one gives tracks, only a few of its scans are checked, and none is searched."""

    def __init__(self, learner: Learner) -> None:
        self._learner, self._had_tracks = learner, False
        self._watches: dict[str, _Watch] = {}

    def restart(self) -> None:
        """Forget the scans, since the next will not follow them in time. A warning stands until it is disproved."""
        for watch in self._watches.values():
            watch.block, watch.judged, watch.skipped = [], math.inf, CHECK_INTERVAL

    def retune(self) -> None:
        """Note that the settings have changed, which may have made the tracker blind at once."""
        self._had_tracks = False
        self.restart()
        for watch in self._watches.values():
            watch.yielded = 0

    def is_due(self, new: Measurements) -> bool:
        """Note a scan that the tracker has taken in, and tell whether to `check` it."""
        if (watch := self._watches.get(new.sensor.name)) is None:
            watch = self._watches[new.sensor.name] = _Watch(new)
        watch.latest = new
        watch.skipped += 1
        return watch.skipped >= CHECK_INTERVAL or new.time - watch.confirmed >= CHECK_TIME

    def check(self, front_end: FrontEnd, new: Measurements, probe: Probe) -> None:
        """See whether a scan gave a published track, and else whether its sensor's detections are steady."""
        watch = self._watches[new.sensor.name]
        outcome = probe(None) if len(new.row) else Outcome(has_tracks=False, has_own_track=False)
        has_track = outcome.has_own_track if new.sensor.starts_tracks else outcome.has_tracks
        watch.yielded += has_track
        if has_track and watch.yielded >= LEAST_YIELD:
            watch.skipped, watch.confirmed, self._had_tracks = 0, new.time, True
            watch.clear()
        elif (sighting := sighting_of(front_end, new)) is None:
            watch.empty_scans += 1
            watch.irregular += bool(watch.block)
            if watch.empty_scans == 2 * BLOCK:
                watch.clear()
        else:
            watch.empty_scans = 0
            watch.irregular = watch.irregular * bool(watch.block) + (len(sighting.row) > 1)
            if front_end is not watch.front_end:
                watch.block, watch.front_end = [], front_end
            if not watch.block or new.time > watch.block[-1].measurements.time + 1e-6:
                watch.block.append(sighting)
            if len(watch.block) == BLOCK:
                self._judge(watch, probe)

    def _judge(self, watch: _Watch, probe: Probe) -> None:
        """Search a full block for paths, and raise, keep or end the warning."""
        block, watch.block, watch.yielded = watch.block, [], 0
        times = [sighting.measurements.time for sighting in block]
        scale = statistics.median(sighting.outline.scale for sighting in block)
        if watch.irregular <= 1 and block[0].outline.is_position:
            scale = max(scale, min(LONE_FACTOR * scale, math.sqrt(watch.latest.sensor.size / math.pi)))
        paths = find_paths(times, [sighting.outline.points for sighting in block], scale)
        gain = min(paths.evidence - SLACK, MOST_EVIDENCE)
        watch.evidence = min(watch.evidence + max(gain, -MOST_EVIDENCE), ENOUGH_EVIDENCE)
        if watch.evidence <= 0:
            watch.clear()
            return
        watch.duration += times[-1] - min(watch.judged, times[0])
        watch.judged = times[-1]
        if gain <= 0 or watch.evidence < ENOUGH_EVIDENCE or watch.duration < FIRST_PATIENCE - 1e-6:
            return
        if self._had_tracks and watch.duration < LATER_PATIENCE and not watch.cause:
            return
        others = [other.latest for other in self._watches.values() if other is not watch]
        cause = find_cause(self._learner, block, paths.detection, others, probe)
        if cause.key == LEARNT_SCORES and self._had_tracks and watch.duration < GHOST_PATIENCE:
            return
        if cause.is_filter and probe(None).has_tracks:
            watch.clear()
        elif not watch.cause or watch.cause.key != cause.key:  # Else its figures would change, and flood a log.
            watch.cause = cause

    def problem(self, sensor: str) -> str:
        """Return why a sensor gives no tracks at present, with the remedy, or else nothing."""
        watch = self._watches.get(sensor)
        return f"{PROBLEM}: {watch.cause.text}" if watch and watch.cause else ""

    def lines(self) -> list[str]:
        """Return a line for each sensor that gives no tracks at present."""
        return [f"{name or 'sensor'}: {problem}" for name in self._watches if (problem := self.problem(name))]

    def history(self) -> list[str]:
        """Return `lines`, and one for each other sensor that gave no tracks earlier."""
        return self.lines() + [
            f"{name or 'sensor'}: for {watch.past_duration:.1f} s, {PROBLEM.replace('give', 'gave')}: {cause.text}"
            for name, watch in self._watches.items()
            if (cause := watch.past_cause) and not watch.cause
        ]
