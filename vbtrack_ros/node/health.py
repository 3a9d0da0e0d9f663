"""Works out the diagnostics of the tracker and of each sensor, and logs their problems."""

import time
from collections import deque

from rclpy.node import Node

from vbtrack_ros.data.faults import DROPS, Fault, Faults
from vbtrack_ros.kernels.core.parallel import Progress
from vbtrack_ros.learning import summary
from vbtrack_ros.pipeline.output_timing import SILENT_PERIODS
from vbtrack_ros.pipeline.pipeline import Pipeline

from .diagnostics import ERROR, OK, WARN, WARNING_PERIOD, Diagnostics, Finding, Status
from .inputs import Input
from .log import Log
from .sources import Sources

GRACE = 2.0  # s that DDS discovery may take. No shorter silence is reported.
TIMED_CYCLES = 200  # The latest scans over which the cycle time and latency are reported: some seconds' worth.


class Health:
    """Logs each new problem once and each fault at a limited rate, and publishes both as diagnostics."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._diagnostics = Diagnostics(node)
        self._cycles: deque[tuple[float, float]] = deque(maxlen=TIMED_CYCLES)
        # For each source and fault: its count and the time when it was last logged.
        self._warned: dict[tuple[str, Fault], tuple[int, float]] = {}
        self._problems: dict[str, str] = {}
        self._lacking: dict[
            str, int
        ] = {}  # Each sensor's count of placed scans at the last report if one waited, or -1.
        self.tracks = 0

    def note_cycle(self, work: float, latency: float) -> None:
        """Note the seconds that a scan took, without and with its wait in the inbox."""
        self._cycles.append((work, latency))

    def forget_faults(self) -> None:
        """Forget which faults were logged. Call this when a new pipeline starts counting from zero."""
        self._warned.clear()

    def warn_of_faults(self, faults: Faults) -> None:
        """Log each fault whose count has risen, at most once in `WARNING_PERIOD`."""
        now = time.monotonic()
        for key, count in faults.counts.items():
            told, when = self._warned.get(key, (0, now - WARNING_PERIOD))
            if count > told and now - when >= WARNING_PERIOD:
                self._warned[key] = count, now
                Log(self._node).warning(faults.describe(*key))

    def report_idle(self, state: str, values: dict[str, object] | None = None) -> None:
        """Publish why nothing is being tracked."""
        self._problems.clear()
        self._diagnostics.publish([Status("tracking", (WARN, state), values or {})])

    def report_compiling(self, progress: Progress | None) -> None:
        """Publish that kernels are being loaded or compiled, and how far that has got if it is known."""
        values = progress and {"progress": f"{progress.share:.0%}", "kernels": f"{progress.done} of {progress.total}"}
        self.report_idle("compiling kernels", dict(values or {}))

    def report(self, pipeline: Pipeline, sources: Sources) -> None:
        """Publish the diagnostics of an active tracker."""
        sensors = [self._of_sensor(name, source, pipeline) for name, source in sources.sensors.items()]
        work, latency = zip(*self._cycles or [(0.0, 0.0)], strict=True)
        others = {source for source, _ in pipeline.faults.counts} - set(sources.sensors)
        values = {
            "cycle time, mean (ms)": f"{1000 * sum(work) / len(work):.2f}",
            "cycle time, max (ms)": f"{1000 * max(work):.2f}",
            "latency, max (ms)": f"{1000 * max(latency):.2f}",
            "scans": pipeline.scans,
            "tracks": self.tracks,
            "frame": pipeline.pose_lookup.frame,
        } | self._counts(pipeline.faults, others)
        values |= {f"learnt of {name}": text for name, text in summary.of_objects(pipeline.learner).items()}
        finding = self._log_change("tracker", self._general_problem(sources)) or self._recent_fault(
            pipeline.faults, others
        )
        self._diagnostics.publish([Status("tracking", finding, values), *sensors])

    def _general_problem(self, sources: Sources) -> Finding | None:
        """Return what keeps the whole node from tracking, if anything: no clock, or no sensor."""
        if time.monotonic() - sources.opened < GRACE:
            return None
        if not self._node.get_clock().now().nanoseconds:
            return ERROR, "use_sim_time is set, but no time has come on /clock; play the bag with --clock"
        if not sources.sensors:
            return ERROR, "nothing publishes detections of a known type; start a detector, or check ROS_DOMAIN_ID"
        return None

    def _of_sensor(self, name: str, source: Input, pipeline: Pipeline) -> Status:
        """Return a sensor's status. It is an error if the sensor is silent or its scans cannot be transformed."""
        now, arrivals, lack = time.monotonic(), source.arrivals, pipeline.pose_lookup.lacks.get(name)
        age = now - (arrivals[-1] if arrivals else source.opened)
        period = (arrivals[-1] - arrivals[0]) / (len(arrivals) - 1) if len(arrivals) > 1 else 0.0
        silent = age > max(GRACE, SILENT_PERIODS * period)
        placed = pipeline.pose_lookup.placed[name]
        stuck = lack and self._lacking.get(name) == placed  # No scan has got through since the last report.
        self._lacking[name] = placed if lack else -1
        problem = None
        if silent:
            problem = ERROR, source.obstacle or f"{source.name} has a publisher, but it is silent"
        elif lack and stuck:
            problem = ERROR, f"{lack.fault.value.replace('dropped', 'held')} ({lack})".removesuffix(" ()")
        elif doubt := pipeline.blindness.problem(name) or pipeline.sensor_errors.problem(name):
            problem = WARN, doubt
        if lack and stuck and lack.fault is Fault.NO_TRANSFORM:
            transform = f"missing, {lack}"
        else:
            transform = "ok" if placed else "unknown"
        values = {
            "topic": source.name,
            "type": source.type,
            "rate (Hz)": f"{0.0 if silent or not period else 1 / period:.2f}",
            "age (s)": f"{age:.2f}" if arrivals else "never",
            "received": source.count,
            "dropped": sum(pipeline.faults.counts[name, fault] for fault in DROPS),
            "transform": transform,
        } | self._counts(pipeline.faults, {name})
        values |= {f"learnt {key}": text for key, text in summary.of_sensor(pipeline.learner, name).items()}
        values |= pipeline.sensor_errors.of_sensor(name) | pipeline.learner.changes.of_sensor(name)
        finding = self._log_change(name, problem) or self._recent_fault(pipeline.faults, {name})
        return Status(f"sensor {name}", finding, values)

    def _log_change(self, source: str, problem: Finding | None) -> Finding | None:
        """Log a source's problem when it appears, changes or ends, and return it."""
        before, self._problems[source] = self._problems.get(source, ""), problem[1] if problem else ""
        if problem and problem[1] != before:
            Log(self._node).warning(f"{source}: {problem[1]}")
        elif before and not problem:
            Log(self._node).info(f"{source}: working again")
        return problem

    def _recent_fault(self, faults: Faults, sources: set[str]) -> Finding:
        """Return a warning if any of these sources has had a fault lately, and else OK."""
        for key, (told, when) in self._warned.items():
            if key[0] in sources and (time.monotonic() - when < WARNING_PERIOD or faults.counts[key] > told):
                return WARN, faults.describe(*key)
        return OK, "ok"

    @staticmethod
    def _counts(faults: Faults, sources: set[str]) -> dict[str, object]:
        """Return the count of each kind of fault, summed over these sources."""
        present = dict.fromkeys(fault for source, fault in faults.counts if source in sources)
        return {fault.name.lower(): sum(faults.counts[source, fault] for source in sources) for fault in present}
