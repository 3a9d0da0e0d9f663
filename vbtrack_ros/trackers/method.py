"""The cycle that all trackers share: slide the window, start and delete tracks, associate, give ids and report."""

from abc import ABC, abstractmethod
from bisect import bisect_left, bisect_right

import numpy as np

from vbtrack_ros.data.classes import Labels
from vbtrack_ros.data.faults import Fault, Faults
from vbtrack_ros.data.predictions import Predictions
from vbtrack_ros.data.sources import Source
from vbtrack_ros.data.tracks import Report
from vbtrack_ros.kernels.association import feature_likelihood
from vbtrack_ros.kernels.core.arrays import GATE_OVERFLOW, Associations, Detections, Floats, Ints, Scans, Summary
from vbtrack_ros.kernels.core.dispatch import unchecked_calls
from vbtrack_ros.kernels.extent import bodies
from vbtrack_ros.kernels.extent.bodies import MIN_EXISTENCE, MIN_EXISTENCE_IN_IMAGE, Bodies
from vbtrack_ros.kernels.learning.settle import Tracked
from vbtrack_ros.kernels.management import initiation_deletion, sightings, track_ids
from vbtrack_ros.kernels.posterior import camera_motion, candidates, mixture_moments, report, seen_boxes
from vbtrack_ros.kernels.posterior.candidates import Candidates
from vbtrack_ros.kernels.posterior.mixture_moments import Estimates
from vbtrack_ros.kernels.posterior.prediction import predict_published
from vbtrack_ros.models.output import report_policy
from vbtrack_ros.models.target import attribute_model, object_model
from vbtrack_ros.sensors.measurements import Measurements
from vbtrack_ros.settings.settings import Settings

from .assignments import Reporter
from .sources import Pairs, SourceMemory, pairs_of
from .track_table import TrackTable
from .window import Window

MAX_SCANS = 1000  # In the window, whatever lag and lateness ask for.
MAX_TRACKS = 20_000  # Carried from one scan to the next, tentative ones included.
CERTAIN = 0.99  # An existence that clutter hardly ever gives a track.
MIN_CAMERA_STEP = 1e-4  # s. Camera motion is estimated only from scans that are later than the newest by more.
_UNMOVED = np.empty((0, 4))


class Method(ABC):
    """The base of all trackers. A subclass supplies data association and state estimation.

    Attributes:
        window: The recent scans. It holds at least `least_scans`, and all that the lag or a late scan can need.
        table: The tracks, with their association probabilities in those scans.
        summary: Each track's existence after the newest scan.
        reporter: If set, it is told of each scan's final associations.
        next_id: The lowest id that no track has had.
    """

    def __init__(self, settings: Settings, least_scans: int, labels: Labels, faults: Faults) -> None:
        self._least_scans, self._labels, self.faults, self.next_id = least_scans, labels, faults, 1
        self.retune(settings)
        self.window, self.table = Window(settings.dimensions), TrackTable(self.model)
        self.summary = Summary(np.empty(0), np.empty(0))
        self._with_id = np.empty(0, np.int64)  # The rows of the tracks that have an id.
        self.reporter: Reporter | None = None
        self._source_memory: SourceMemory | None = None  # Kept only once sources have been asked for.
        self._camera_motion = np.zeros(camera_motion.STATE_SHAPE) if self._policy.stabilised else None
        self._jitter = np.zeros(2)  # In an image, the sums of `seen_boxes`.

    @abstractmethod
    def _associate(self, k: int) -> None:
        """Process the new scan k, which need not be the newest. Update `table.associations` and `summary`."""

    @abstractmethod
    def _forget(self, dropped: int, tracks: Ints) -> None:
        """Advance the priors of these tracks past the oldest `dropped` scans, which are about to leave the window."""

    @abstractmethod
    def _estimate(self, tracks: Ints, k: int) -> Estimates:
        """Return the states of these tracks at scan k, given all scans so far."""

    def retune(self, settings: Settings) -> None:
        """Take new parameter values. The tracker, the classes and the state's layout must stay the same."""
        self.settings, self.model = settings, object_model(settings)
        self._attribute_model = attribute_model(settings)
        self._least = MIN_EXISTENCE_IN_IMAGE if self.model.image else MIN_EXISTENCE  # Of a probable object.
        self._policy = report_policy(settings, self._labels)
        self._unchecked = unchecked_calls(self.model, self._attribute_model, self._policy)
        # The latest results, with the times that they are for, until the next update.
        self._gathered: tuple[tuple[int, float, float], Candidates] | None = None
        self._bodies: tuple[float, Bodies] | None = None

    def lower_bound(self) -> float:
        """Return the variational bound over the window, or NaN for a method that has none."""
        return np.nan

    def accepts(self, time: float) -> bool:
        """Tell whether a scan at this time is recent enough to be inserted into the window."""
        times = self.window.times
        if len(times) >= MAX_SCANS and time < times[1]:
            return False
        return not times or time >= times[-1] - self.settings.max_lateness

    def update(self, new: Measurements) -> int:
        """Run one cycle for a new scan, whose time must have passed `accepts`. Return its index in the window."""
        window, table, times = self.window, self.table, self.window.times
        if self._camera_motion is not None and times and (dt := new.time - times[-1]) > MIN_CAMERA_STEP:
            before = self.candidates(len(times) - 1).estimates
            self._unchecked[camera_motion.estimate_camera_motion](
                self._camera_motion, dt, before, new.detections.position, new.detections.covariance
            )
        self._gathered = self._bodies = None
        if new.gone is not None and len(new.gone):
            self._end(new.gone)
        dropped = self._expired(new.time)
        keep = self._delete_and_advance(dropped)
        k = window.slide(self._unchecked, self.model, dropped, new, self._camera_motion)
        table.slide(self._unchecked, self.model, keep, dropped, window, k)
        if self.reporter:
            self.reporter.add(k, new)
        self._associate(k)
        # In mere clutter only the wide gates of tentative tracks overflow, which costs no object anything.
        left_out = int(window.scans.traits.item(k, GATE_OVERFLOW))
        if left_out and self.summary.existence.max(initial=0.0) > CERTAIN:
            self.faults.note(new.sensor.name, Fault.FULL_GATE, left_out)
        self._with_id, self.next_id = self._unchecked[track_ids.assign_ids](
            self.model.image,
            window.scans.offset,
            k,
            window.detections.birth_odds,
            table.associations,
            self.summary,
            initiation_deletion.MIN_ID_PROBABILITY,
            table.records.id,
            table.records.established,
            window.owner,
            self.next_id,
        )
        found = self.candidates(len(window) - 1)
        self._unchecked[sightings.note_sightings](
            self.model, window.scans, table.associations, table.priors, table.records.id, found, k
        )
        if self.model.image and k == len(window) - 1:
            self._unchecked[seen_boxes.count_jitter](*self._detected(), found, self._jitter)
        return k

    def _detected(self) -> tuple[Scans, Detections, Floats, Associations]:
        return self.window.scans, self.window.detections, self.window.attributes, self.table.associations

    def tracked(self) -> Tracked:
        """Return the columns of the track table that the learner needs."""
        found = self.candidates(len(self.window) - 1)
        priors, (_, mean, covariance) = self.table.priors, found.estimates
        return Tracked(
            self.table.records.id, priors.label, self._real_probability(), priors.seen, found.id, mean, covariance
        )

    def settle(self, count: int, keep: Ints | None = None) -> None:
        """Report the final associations of the oldest `count` scans. Tracks not in `keep` are about to be deleted."""
        if self.reporter:
            self.reporter.settle(self.window, self.table, self._real_probability(), count, keep)

    def pairs(self, k: int) -> Pairs:
        """Return the ids and the detections of scan k that may belong together."""
        return pairs_of(self.table, self._real_probability(), k)

    def sources(self, k: int, ids: Ints) -> list[list[Source]]:
        """Return each sensor's latest detection of these ids, up to scan k and since the window of the first call."""
        self._source_memory = self._source_memory or SourceMemory()
        return self._source_memory.sources(self.window, self.table, self._real_probability(), k, ids)

    def _real_probability(self) -> Floats:
        """Return each track's probability of being or having been an object, for the reporter."""
        return self.summary.real

    def published(self, k: int, ahead: float = 0.0, motion: Floats | None = None) -> Report:
        """Return the tracks to publish for scan k, or for `ahead` seconds after it, given all scans so far.

        `motion` is a (4, 4) rigid motion to apply to them.
        """
        ids, labels, table, spread, rows = self._report(k, ahead, _UNMOVED if motion is None else motion)
        if self.model.image:
            follow, scale = self._unchecked[seen_boxes.follow_detections], 1.0 if motion is None else motion.item(0, 0)
            follow(*self._detected(), self._for_output(k, ahead), rows, k, float(ahead), scale, self._jitter, table)
        return Report(self.window.times[k] + ahead, self._labels.names, ids, labels, table, spread)

    def predictions(self, k: int, ahead: float, times: Floats) -> Predictions:
        """Return the positions of those `published` at these evenly spaced later times, of which the first is 0."""
        ids, labels, table, spread, rows = self._report(k, ahead, _UNMOVED)
        paths = self._unchecked[predict_published](
            self.model, self._for_output(k, ahead), rows, labels, table, spread, float(times[1]), len(times)
        )
        return Predictions(self.window.times[k] + ahead, ids, times, *paths)

    def _report(self, k: int, ahead: float, motion: Floats) -> tuple[Ints, Ints, Floats, Floats, Ints]:
        found = self._for_output(k, ahead)
        return self._unchecked[report.report](self.model, self._policy, self.window.scans, found, k, ahead, motion)

    def bodies(self, time: float) -> Bodies:
        """Return the probable objects with their attributes, predicted to the time of a scan that is about to come."""
        if not (times := self.window.times):
            return bodies.no_bodies(self.model)
        if not (self._bodies and self._bodies[0] == time):
            found, camera = self.candidates(len(times) - 1), self.window.scans.camera_motion[-1]
            predict, dt = self._unchecked[bodies.predict_bodies], float(time - times[-1])
            self._bodies = time, predict(self.model, self._attribute_model, camera, found, times[-1], dt)
        return self._bodies[1]

    def _for_output(self, k: int, ahead: float) -> Candidates:
        """Return the candidates, with any fainter ones that are to be published. Tracking never uses those."""
        return self.candidates(k, ahead, min(self._policy.min_existence, self._least))

    def candidates(self, k: int, ahead: float = 0.0, least: float = 0.0) -> Candidates:
        """Return the probable objects at `ahead` seconds after scan k. The result must not be changed."""
        least = least or self._least
        if self._gathered and self._gathered[0] == (k, ahead, least):
            return self._gathered[1]
        rows, window, table = self._with_id, self.window, self.table
        estimates = self._estimate(rows, k)
        if ahead:
            mixture_moments.extrapolate(self.model, ahead, table.priors.label[rows], estimates)
        found = self._unchecked[candidates.gather](
            self.model,
            self._attribute_model,
            window.scans,
            window.attributes,
            window.detections.label,
            table.associations,
            table.priors.seen,
            table.records.attributes,
            table.records.id,
            rows,
            estimates,
            k,
            ahead,
            least,
        )
        self._gathered = (k, ahead, least), found
        return found

    def _end(self, ids: Ints) -> None:
        """Have the tracks with these ids deleted, as if they had never been objects."""
        ended = (self.table.records.id[:, None] == ids).any(axis=1)
        self.summary.real[ended] = self.summary.existence[ended] = 0.0

    def _expired(self, coming: float) -> int:
        """Return how many of the oldest scans can leave the window when a scan at the time `coming` joins it.

        A scan stays while the method, the output lag or a late scan may need it, up to MAX_SCANS.
        """
        time = self.window.times
        if not time:
            return 0
        # More scans may come with the newest time. Until a later one does, the lagged output for that time
        # may not have been published, so the lag is counted from the time before.
        complete = time[-1] if coming > time[-1] else time[max(bisect_left(time, time[-1]) - 1, 0)]
        needed_from = min(complete - self.settings.output.lag, time[-1] - self.settings.max_lateness)
        old = min(len(time) + 1 - self._least_scans, bisect_right(time, needed_from) - 1)
        return max(0, old, len(time) + 1 - MAX_SCANS)

    def _delete_and_advance(self, dropped: int) -> Ints:
        """Return the rows of the tracks that survive, and fold the oldest `dropped` scans into their priors."""
        window, table = self.window, self.table
        scans, detections, priors, associations = window.scans, window.detections, table.priors, table.associations
        keep, advanced = self._unchecked[initiation_deletion.surviving_tracks](
            self._attribute_model,
            scans,
            window.attributes,
            detections.label,
            priors,
            associations,
            table.records,
            self.summary,
            dropped,
        )
        if len(keep) > MAX_TRACKS:
            self.faults.note("tracker", Fault.TOO_MANY_TRACKS, len(keep) - MAX_TRACKS)
            keep = np.sort(keep[np.argsort(-self.summary.existence[keep], kind="stable")[:MAX_TRACKS]])
        self.settle(dropped, keep)
        if dropped:
            if self._source_memory:
                self._source_memory.settle(window, table, self._real_probability(), dropped)
            if priors.appearance.size:
                feature_likelihood.update_appearance(
                    scans,
                    detections,
                    associations,
                    advanced,
                    dropped,
                    self.settings.appearance.memory,
                    priors.appearance,
                )
            self._forget(dropped, advanced)
        return keep
