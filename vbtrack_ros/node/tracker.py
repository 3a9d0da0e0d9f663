"""The tracker node: its lifecycle, and the work that it does each time DDS has been drained."""

import contextlib
import gc
import os
import time
import traceback
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

from lifecycle_msgs.srv import ChangeState
from rclpy.lifecycle import LifecycleNode, TransitionCallbackReturn
from std_srvs.srv import Trigger

from vbtrack_ros.data.faults import Fault
from vbtrack_ros.errors import InputError
from vbtrack_ros.formats.messages.decode import DECODERS, deliver
from vbtrack_ros.formats.messages.markers import MARKERS_TYPE
from vbtrack_ros.formats.messages.outputs import TRACKS_TOPIC, outlets
from vbtrack_ros.formats.settings_file import NODE_NAME
from vbtrack_ros.kernels.core.parallel import Progress
from vbtrack_ros.pipeline.items import Output
from vbtrack_ros.pipeline.pipeline import Pipeline
from vbtrack_ros.pipeline.transforms import SECOND
from vbtrack_ros.settings.settings import Settings
from vbtrack_ros.stopping import BackgroundCall

from . import qos
from .diagnostics import REPORT_PERIOD
from .health import Health
from .inputs import DEPTH, deserialise, message_class
from .kernels import load_at_start
from .log import Log
from .parameters import Parameters
from .run import Stopped, node_process, spin
from .saving import save
from .sources import Sources, sensor_topics

REFRESH_PERIOD = 0.1  # s on the steady clock between checks of the ROS graph and of scans that wait for a transform.
CHORE_DELAY = 0.01  # s. Those checks and the diagnostics wait for so long a pause after a message, if there is one.
MAX_WORK = 0.02  # s of tracking before DDS is drained again, so that its queues do not overflow during a backlog.
MIN_WAIT = 5e-4  # s. The loop would spin if it never waited for an output that is almost due.
SUCCESS, FAILURE = TransitionCallbackReturn.SUCCESS, TransitionCallbackReturn.FAILURE


class TrackerNode(LifecycleNode):
    """A lifecycle node, which has a pipeline and publishers while configured, and subscriptions while active."""

    def __init__(self, config: str | None, overrides: Mapping[str, Any], stopped: Stopped) -> None:
        super().__init__(NODE_NAME)
        self._stopped, self._run = stopped, os.urandom(8)
        self._pipeline: Pipeline | None = None
        self._sources: Sources | None = None
        self._outputs: dict[str, tuple[Any, Callable[[Output], bytes]]] = {}
        self._given = Parameters(self, config, overrides, lambda: self._pipeline is not None, self._accept)
        self._accept(self._given.settings)
        self._health, self._next_id = Health(self), 1
        self._refreshed = self._reported = 0.0
        self._starting, self._refusal = self._given.settings.autostart, ""
        self.create_service(Trigger, "~/reset", self._reset)
        self.create_service(Trigger, "~/save", self._save)
        self._discovered: dict[str, str] = {}  # The topics of the sensors that were found while it was last active.
        for service in self.services:
            if service.srv_type is ChangeState:
                service.callback = partial(self._change_state, service.callback)
        self._progress: Progress | None = None
        self._compiling = BackgroundCall(self._warm_up)  # The node answers and can be stopped meanwhile.

    def on_configure(self, state: Any) -> Any:
        """Load the kernels, and advertise the outputs."""
        settings = self._given.settings
        try:
            self._wait_for_kernels()
            for topic, outlet in outlets(settings, self._run).items():
                with contextlib.suppress(ImportError, AttributeError):  # Autoware's messages need not be installed.
                    depth = 1 if outlet.type == MARKERS_TYPE else DEPTH
                    make = partial(self.create_publisher, message_class(outlet.type), topic, depth)
                    self._outputs[topic] = qos.create(self, topic, "publisher", make), outlet.encode
        except InputError as error:
            self.on_cleanup(state)
            return self._refuse(error)
        self._pipeline = Pipeline(settings, self._publish, self._say, live=True, first_id=self._next_id)
        self._health.forget_faults()
        gc.collect()
        gc.freeze()  # Else each full garbage collection scans all of numba's objects, a stall of tenths of a second.
        return SUCCESS

    def on_activate(self, state: Any) -> Any:
        """Subscribe to the sensors and the transforms."""
        settings, own = self._given.settings, [publisher.topic_name for publisher, _ in self._outputs.values()]
        try:
            self._sources = Sources(self, settings, own, self._say)
        except InputError as error:
            return self._refuse(error)
        self._say("ready" if settings.sensor_names else "ready; using every detection topic that appears")
        return SUCCESS

    def on_deactivate(self, state: Any) -> Any:
        """Unsubscribe, publish the outputs that are still waiting, and forget the tracks."""
        if self._sources and self._pipeline:
            self._discovered |= self._sources.discovered
            self._sources.close()
            self._sources = None
            self._pipeline.finish()
        return SUCCESS

    def on_cleanup(self, state: Any) -> Any:
        """Destroy the publishers and the pipeline. The next track id is kept, so that no id is used twice."""
        self._next_id = self._pipeline.next_id if self._pipeline else self._next_id
        for publisher, _ in self._outputs.values():
            self.destroy_publisher(publisher)
        self._pipeline, self._outputs = None, {}
        return SUCCESS

    def on_shutdown(self, state: Any) -> Any:
        """Deactivate and clean up."""
        self._starting = False
        self.on_deactivate(state)
        return self.on_cleanup(state)

    def destroy_node(self) -> None:
        """Leave DDS. rclpy forgets the lifecycle's state machine, which would keep the node's files in /dev/shm."""
        super().destroy_node()
        self._state_machine.destroy_when_not_in_use()

    def note_holdup(self) -> None:
        """Switch to best-effort subscriptions, because DDS held a message back to wait for a lost one."""
        if self._sources:
            self._sources.give_up_resends()

    def note_overflow(self, topic: str, lost: int) -> None:
        """Count messages that DDS has dropped from a topic's full queue."""
        if self._sources and self._pipeline:
            self._pipeline.faults.note(self._sources.source_of(topic), Fault.FULL_QUEUE, lost)

    def work(self) -> float:
        """Track waiting messages and publish any due diagnostics. Return the seconds until more is due."""
        if self._starting and not self._compiling.is_alive():
            self._start()
        now, pipeline, sources = time.monotonic(), self._pipeline, self._sources
        has_messages = bool(sources and len(sources.inbox))
        if pipeline and sources:
            with self._surviving(pipeline):
                while len(sources.inbox) and time.monotonic() - now < MAX_WORK:
                    self._track(pipeline, sources)
                if not len(sources.inbox):
                    pipeline.tick(self._now())
        # On a busy core, chores right after a scan would hold up the subscribers of its tracks.
        if not has_messages or now - self._refreshed >= 2 * REFRESH_PERIOD:
            self._do_chores(now)
        if sources and len(sources.inbox):
            return 0.0
        longest = CHORE_DELAY if now - self._refreshed >= REFRESH_PERIOD - CHORE_DELAY else REFRESH_PERIOD
        wait = pipeline.until_output(self._now()) if pipeline and sources else None
        if wait is None or wait < -SECOND:  # No timed output is planned, or it is too overdue to be worth polling for.
            return longest
        return min(max(wait / SECOND, MIN_WAIT), longest)

    def _do_chores(self, now: float) -> None:
        """Check the ROS graph and publish the diagnostics, if that is due."""
        pipeline, sources = self._pipeline, self._sources
        if now - self._refreshed >= REFRESH_PERIOD:
            self._refreshed = now
            if pipeline and sources:
                sources.refresh()
                self._health.warn_of_faults(pipeline.faults)
        if now - self._reported >= REPORT_PERIOD:
            self._reported = now
            if pipeline and sources:
                self._health.report(pipeline, sources)
            elif self._compiling.is_alive():
                self._health.report_compiling(self._progress)
            else:
                self._health.report_idle("not active")

    def _wait_for_kernels(self) -> None:
        """Wait for the compilation that began at the start, then for that of any settings changed since."""

        def is_stopped() -> bool:
            """Keep up the diagnostics too, since the main loop does not run during a transition."""
            if time.monotonic() - self._reported >= REPORT_PERIOD:
                self._reported = time.monotonic()
                self._health.report_compiling(self._progress)
            return self._stopped()

        try:
            ready = self._compiling.wait(is_stopped) and BackgroundCall(self._warm_up).wait(is_stopped)
        except Exception as error:  # rclpy would turn it into a failed transition, and lose its text.
            raise InputError(f"the kernels cannot be compiled: {error!r}") from error
        if not ready:
            raise InputError("stopped while compiling kernels")

    def _warm_up(self) -> None:
        load_at_start(self._given.settings, self._note_progress)

    def _note_progress(self, progress: Progress) -> None:
        self._progress = progress
        self._say(str(progress))

    def _track(self, pipeline: Pipeline, sources: Sources) -> None:
        """Pass the oldest message in the inbox to the pipeline, and record how long a scan took."""
        now = time.monotonic()
        message = sources.inbox.take(now, pipeline.settings.max_backlog, pipeline.faults)
        scans = pipeline.scans
        deliver(pipeline, message.source, message.type, deserialise, message.data, message.received)
        if pipeline.scans > scans or message.type in DECODERS:
            self._health.note_cycle(time.monotonic() - now, time.monotonic() - message.queued)

    @contextlib.contextmanager
    def _surviving(self, pipeline: Pipeline) -> Iterator[None]:
        """Catch any exception from tracking, count it and restart the pipeline, so that the node keeps running."""
        try:
            yield
        except Exception as error:
            if not pipeline.faults.counts["tracker", Fault.FAILURE]:
                for line in traceback.format_exc().splitlines():
                    Log(self).error(line)
            pipeline.faults.note("tracker", Fault.FAILURE, detail=repr(error))
            pipeline.restart(orderly=False)

    def _start(self) -> None:
        """Configure and activate the node, as `autostart` asks."""
        self._starting = False
        configured = self._pipeline is not None or self.trigger_configure() == SUCCESS
        active = configured and (self._sources is not None or self.trigger_activate() == SUCCESS)
        if not active and not self._stopped():
            raise InputError(self._refusal)

    def _refuse(self, error: InputError) -> Any:
        self._refusal = str(error)
        Log(self).error(self._refusal)
        return FAILURE

    def _change_state(self, change: Callable[[Any, Any], Any], request: Any, response: Any) -> Any:
        """Run a lifecycle transition, and answer with failure if it is invalid. rclpy would end the node."""
        try:
            return change(request, response)
        except RuntimeError:
            Log(self).warning("refused a transition that the present state does not have")
            response.success = False
            return response

    def _reset(self, request: Any, response: Any) -> Any:
        if self._pipeline:
            self._pipeline.restart()
        response.success, response.message = True, "all tracks are forgotten"
        return response

    def _save(self, request: Any, response: Any) -> Any:
        try:
            if not self._pipeline:
                raise InputError("nothing has been learnt, as the node is not configured")
            topics = self._discovered | (self._sources.discovered if self._sources else {})
            response.success, response.message = True, f"wrote {save(self, self._pipeline.learner, topics)}"
            self._say(response.message)
        except InputError as error:
            response.success, response.message = False, str(error)
            Log(self).warning(f"not saved: {error}")
        return response

    def _accept(self, settings: Settings) -> None:
        """Check new settings' topics, and pass the settings to the pipeline if there is one."""
        for name in settings.sensors:
            sensor_topics(self, settings, name)
        if self._pipeline:
            self._pipeline.retune(settings)
            offered = outlets(settings, self._run)
            self._outputs = {topic: (made, offered[topic].encode) for topic, (made, _) in self._outputs.items()}

    def _say(self, line: str) -> None:
        Log(self).info(line)

    def _now(self) -> int:
        return int(self.get_clock().now().nanoseconds)

    def _publish(self, output: Output) -> None:
        self._health.tracks = len(output.report.id)
        for topic, (publisher, encode) in self._outputs.items():
            if topic == TRACKS_TOPIC or publisher.get_subscription_count():
                publisher.publish(encode(output))


def run_tracker(config: str | None, overrides: Mapping[str, Any], ros_arguments: Sequence[str]) -> None:
    """Run the tracker until SIGINT or SIGTERM, which take effect between two scans."""
    with node_process(ros_arguments) as stopped:
        node = TrackerNode(config, overrides, stopped)
        spin(node, node.work, stopped, node.note_holdup, node.note_overflow)
        node.on_deactivate(None)
        with contextlib.suppress(RuntimeError):  # It has been shut down already.
            node.trigger_shutdown()
        node.destroy_node()
