"""The table of all tracks, tentative and confirmed."""

import numpy as np

from vbtrack_ros.kernels.core.arrays import META_STATES, SENSOR_NUMBER, SLOTS, Associations, Ints, Model, Priors
from vbtrack_ros.kernels.core.dispatch import UncheckedCalls
from vbtrack_ros.kernels.estimation import attributes, sight, state
from vbtrack_ros.kernels.management import initiation_deletion
from vbtrack_ros.kernels.management.initiation_deletion import Records

from .window import Window


class TrackTable:
    """A row for each track, in the order in which they started.

    Attributes:
        priors: Its state before the first scan that it has in the window.
        associations: Its association probabilities in each scan of the window.
        records: Its id, status and attributes.
    """

    def __init__(self, model: Model) -> None:
        self._started = 0  # Tracks so far, which is the next serial number.
        length, rows = state.lengths(model)
        ints, flags = np.empty(0, np.int64), np.empty(0, bool)
        self.priors = Priors(
            start=ints,
            first_detection=ints,
            mean=np.empty((0, length)),
            covariance=np.empty((0, rows, model.order)),
            meta=np.empty((0, META_STATES)),
            label=ints,
            appearance=np.empty((0, 0)),
            sight=np.empty((0, sight.columns(1))),
            seen=np.empty((0, 0)),
        )
        self.associations = Associations(np.empty((0, 0, SLOTS), np.int64), np.empty((0, 0, SLOTS)), np.empty((0, 0)))
        self.records = Records(ints, ints, flags, flags, np.empty(0), np.empty((0, attributes.COLUMNS)))

    def __len__(self) -> int:
        return len(self.records.id)

    def slide(self, unchecked: UncheckedCalls, model: Model, keep: Ints, dropped: int, window: Window, k: int) -> None:
        """Update the table after the window has lost `dropped` scans and gained scan k.

        The rows in `keep` stay, and each detection of scan k with positive birth odds starts a tentative track.
        """
        scans, detections = window.scans, window.detections
        if (bins := detections.appearance.shape[1]) != self.priors.appearance.shape[1]:
            self.priors = self.priors._replace(appearance=np.zeros((len(self), bins)))
        sensor = int(scans.traits.item(k, SENSOR_NUMBER))
        if (more := sight.columns(sensor + 1) - self.priors.sight.shape[1]) > 0:
            self.priors = self.priors._replace(sight=np.pad(self.priors.sight, ((0, 0), (0, more))))
        self.priors, self.associations, self.records = unchecked[initiation_deletion.slide_tracks](
            model,
            scans.time,
            scans.offset,
            detections,
            self.priors,
            self.associations,
            self.records,
            keep,
            dropped,
            k,
            scans.traits[k],
            self._started,
        )
        self._started += len(self.records.id) - len(keep)
