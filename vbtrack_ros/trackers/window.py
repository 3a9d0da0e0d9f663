"""The recent scans, stored flat and in time order."""

import numpy as np

from ..kernels.arrays import NONE, Array, Detections, Model, Scans
from ..kernels.attributes import MEASURED
from ..kernels.visibility import first_sightings
from ..models.intake import Observation


def _splice(old: Array, begin: int, at: int, new: Array) -> Array:
    return np.concatenate((old[begin:at], new, old[at:]))


class Window:
    """Scans and their detections.

    Attributes:
        attributes: (M, MEASURED) What each detection says of height and box.
        owner: (M,) The id under which each detection was last published as part of a track.
    """

    def __init__(self, model: Model) -> None:
        self._model = model
        d, none, no_ints = len(model.axes), np.empty(0), np.empty(0, np.int64)
        self.scans = Scans(none, np.zeros(1, np.int64), none, none, np.empty((0, 3, 4)), np.empty((0, 3, 2)), none)
        self.detections = Detections(np.empty((0, d)), np.empty((0, d, d)), none, none, no_ints, none)
        self.attributes = np.empty((0, MEASURED))
        self.owner = no_ints

    def __len__(self) -> int:
        return len(self.scans.time)

    def rows(self, k: int) -> slice:
        """Return where scan k's detections are."""
        return slice(self.scans.offset[k], self.scans.offset[k + 1])

    def slide(self, dropped: int, new: Observation) -> int:
        """Forget the oldest scans and put a new one in its place in time; return that place."""
        scans, sensor, count = self.scans, new.sensor, len(new.position)
        k = int(scans.time.searchsorted(new.time, "right"))
        begin, at = scans.offset[dropped], scans.offset[k]
        noise = new.covariance.max(initial=0.0)
        self.scans = Scans(
            time=_splice(scans.time, dropped, k, np.array([new.time])),
            offset=np.concatenate((scans.offset[dropped : k + 1], scans.offset[k:] + count)) - begin,
            detection_probability=_splice(
                scans.detection_probability, dropped, k, np.array([sensor.detection_probability])
            ),
            clutter_rate=_splice(scans.clutter_rate, dropped, k, np.array([sensor.clutter_rate])),
            pose=_splice(scans.pose, dropped, k, new.pose[None]),
            field=_splice(scans.field, dropped, k, sensor.field[None]),
            noise=_splice(scans.noise, dropped, k, np.array([noise])),
        )
        births = sensor.birth_intensity * first_sightings(self._model, self.scans, k - dropped, new.position)
        added = (
            new.position,
            new.covariance,
            new.log_clutter,
            births / np.exp(new.log_clutter),
            new.label,
            new.strip_top,
        )
        self.detections = Detections._make(
            _splice(old, begin, at, more) for old, more in zip(self.detections, added, strict=True)
        )
        self.attributes = _splice(self.attributes, begin, at, new.attributes)
        self.owner = _splice(self.owner, begin, at, np.full(count, NONE))
        return k - dropped
