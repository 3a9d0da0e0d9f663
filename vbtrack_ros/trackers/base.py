"""What every association method shares: the window, births and ends, ids, attributes and reports."""

from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np

from ..kernels import attributes, evidence, readout
from ..kernels.arrays import NONE, Flags, Floats, Ints
from ..kernels.motion import MAX_LOG_HEIGHT
from ..kernels.readout import Estimates
from ..models.faults import Fault, Faults
from ..models.intake import Observation
from ..models.labels import Labels
from ..models.settings import Settings
from ..models.tracks import Tracks
from ..models.world import object_model, shape_model
from .assignments import Reporter
from .identity import assign_ids
from .report import report
from .sway import Sway
from .table import NOTABLE, Table
from .window import Window

MAX_SCANS = 1000  # In the window, whatever lag and lateness ask for.
MAX_TRACKS = 20_000  # Carried from one scan to the next, candidates included.


class Method(ABC):
    """An association method: it leaves every track's links and `summary` up to date after each scan."""

    def __init__(self, settings: Settings, least_scans: int, ids: Iterator[int], faults: Faults) -> None:
        self.settings, self.model = settings, object_model(settings)
        self.window, self.table = Window(self.model), Table(self.model)
        self.summary = readout.Summary(np.empty(0), np.empty(0))
        self._shape, self._least_scans, self._ids, self.faults = shape_model(settings), least_scans, ids, faults
        self.reporter: Reporter | None = None
        # A region is fixed to the image, so it has no place in a steady frame.
        self._sway = Sway() if self.model.image and settings.motion.sway and not settings.region else None

    @abstractmethod
    def _associate(self, k: int) -> None:
        """Take in the new scan k, which need not be the newest, and set the links and `summary`."""

    @abstractmethod
    def _forget(self, dropped: int, tracks: Ints) -> None:
        """Move the priors of these tracks past the first `dropped` scans, which are about to leave."""

    @abstractmethod
    def _estimate(self, tracks: Ints, k: int) -> Estimates:
        """Estimate these tracks at scan k, given all scans so far."""

    def retune(self, settings: Settings) -> None:
        """Go on with other numbers for the same kind of state."""
        self.settings, self._shape = settings, shape_model(settings)
        self.model = self.window.model = self.table.model = object_model(settings)

    def lower_bound(self) -> float:
        """Return the variational bound over the window, or NaN for a method that has none."""
        return np.nan

    def accepts(self, time: float) -> bool:
        """Tell whether a scan at this time can still be put in its place."""
        times = self.window.scans.time
        if len(times) >= MAX_SCANS and time < times[1]:
            return False
        return not len(times) or bool(time >= times[-1] - self.settings.max_lateness)

    def update(self, observation: Observation) -> None:
        """Take in a scan that `accepts` allows."""
        window, table, given = self.window, self.table, observation
        if self._sway:
            if len(window) and (dt := observation.time - window.scans.time[-1]) > 1e-4:
                named = (table.records.id != NONE).nonzero()[0]
                self._sway.follow(dt, self._estimate(named, len(window) - 1), observation)
            observation = self._sway.steady(observation)
        dropped = self._expired(observation.time)
        keep = self._shed(table.survivors(self.summary, dropped))
        self.settle(dropped, keep)
        if dropped:
            leaving = keep[table.priors.start[keep] < dropped]
            table.records.attributes[leaving] = shapes = self._attributes(leaving, dropped)
            table.priors.label[leaving] = shapes[:, attributes.LABELS]
            if table.priors.look.size:
                memory = self.settings.appearance.memory
                evidence.remember(
                    window.scans, window.detections, table.links, leaving, dropped, memory, table.priors.look
                )
            self._forget(dropped, leaving)
        k = window.slide(dropped, observation)
        table.slide(keep, dropped, window, k, window.detections.birth_odds[window.rows(k)].nonzero()[0])
        if self.reporter:
            self.reporter.add(k, given)
        self._associate(k)
        self._name()

    def settle(self, count: int, keep: Ints | None = None) -> None:
        """Tell the reporter of the oldest scans, whose associations are then final, and of the tracks that stay."""
        if self.reporter:
            self.reporter.settle(self.window, self.table, self.summary.real, count, keep)

    def tracks(self, k: int, labels: Labels, ahead: float = 0.0) -> Tracks:
        """Report the tracks at scan k, or `ahead` seconds after it, given all scans so far."""
        rows = (self.table.records.id != NONE).nonzero()[0]
        estimates = self._estimate(rows, k)
        if ahead:
            readout.extrapolate(self.model, ahead, self.table.priors.label[rows], estimates)
        ids = self.table.records.id[rows]
        order = np.lexsort((-estimates.existence, ids))
        readout.merge_namesakes(self.model, ids, order, estimates)
        order = order[self._worth_reporting(estimates, k)[order]]
        if self._sway:
            self._sway.to_image(self.window.scans.pose[k], ahead, estimates.mean)
        shapes = self._attributes(rows[order], k + 1)
        if k < len(self.window) - 1:
            shapes[:, attributes.LASTING] = self._attributes(rows[order], len(self.window))[:, attributes.LASTING]
        if ahead:
            attributes.extrapolate(self._shape, ahead, shapes)
        if share := self.settings.ghosts.share:
            # Only scores and other sensors tell a ghost, so a track that has met neither is not doubted.
            support = shapes[:, attributes.EVIDENCE]
            ghost_odds = (support != 0) * share / (1 - share) * np.exp(-support.clip(min=-100.0))
            estimates.existence[order] /= 1 + ghost_odds
            real = estimates.existence[order] >= self.settings.output.min_existence
            order, shapes = order[real], shapes[real]
        return report(self.model, float(self.window.scans.time[k] + ahead), ids, estimates, order, shapes, labels)

    def _worth_reporting(self, estimates: Estimates, k: int) -> Flags:
        output, mean, unit = self.settings.output, estimates.mean, np.ones(1)
        worth = estimates.existence >= output.min_existence
        if self.model.image:  # Nothing is known of what has left the picture.
            low, high = self.window.scans.field[k, :2].T
            worth &= ((low <= mean[:, :2]) & (mean[:, :2] <= high)).all(axis=1)
            unit = np.exp(mean[:, 2].clip(max=MAX_LOG_HEIGHT))
        if output.max_position_std:
            variance = (estimates.covariance[:, 0, 0] + estimates.covariance[:, 1, 1]) / 2
            worth &= variance <= (output.max_position_std * unit) ** 2
        return worth

    def _expired(self, coming: float) -> int:
        """Return how many of the oldest scans neither the method, the lag nor a late scan can need."""
        time = self.window.scans.time
        if not len(time):
            return 0
        # Until a later scan comes, the newest time may still be open, and what its lag makes due unpublished.
        complete = time[-1] if coming > time[-1] else time[max(int(time.searchsorted(time[-1])) - 1, 0)]
        horizon = min(complete - self.settings.output.lag, time[-1] - self.settings.max_lateness)
        old = min(len(time) + 1 - self._least_scans, int(time.searchsorted(horizon, "right")) - 1)
        return max(0, old, len(time) + 1 - MAX_SCANS)

    def _shed(self, keep: Ints) -> Ints:
        if len(keep) <= MAX_TRACKS:
            return keep
        self.faults.note("tracker", Fault.TOO_MANY_TRACKS, len(keep) - MAX_TRACKS)
        return np.sort(keep[np.argsort(-self.summary.existence[keep], kind="stable")[:MAX_TRACKS]])

    def _attributes(self, tracks: Ints, until: int) -> Floats:
        window, rows = self.window, self.table.records.attributes[tracks]
        label = window.detections.label
        attributes.follow(self._shape, window.scans, window.attributes, label, self.table.links, tracks, until, rows)
        return rows

    def _name(self) -> None:
        summary, window = self.summary, self.window
        tracks = (summary.real >= min(NOTABLE, self.settings.output.min_existence)).nonzero()[0]
        links = self.table.links
        linked = links.detection[tracks] + window.scans.offset[:-1, None]
        held = np.where(links.weight[tracks] > 0.5, linked, NONE).max(axis=2)
        assign_ids(self.table.records, tracks, summary.existence[tracks], held, window.owner, self._ids)
