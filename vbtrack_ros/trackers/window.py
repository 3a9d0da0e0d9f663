"""The recent scans, stored flat and in time order."""

import numpy as np

from ..kernels.arrays import CELLS, NONE, TRAITS, Array, Detections, Floats, Model, Scans
from ..kernels.attributes import MEASURED
from ..kernels.visibility import first_sightings
from ..models.intake import Observation
from ..models.world import SensorModel


def _splice(old: Array, begin: int, at: int, new: Array) -> Array:
    return np.concatenate((old[begin:at], new, old[at:]))


def widened(rows: Floats, width: int) -> Floats:
    """Return rows that have no columns yet as zeros of this width, and others as they are."""
    return rows if rows.shape[1] else np.zeros((len(rows), width))


class Window:
    """Scans and their detections.

    Attributes:
        attributes: (M, MEASURED) What each detection says of height and box.
        owner: (M,) The id under which each detection was last published as part of a track.
    """

    def __init__(self, model: Model) -> None:
        self.model = model
        d, none, no_ints, no_rows = len(model.axes), np.empty(0), np.empty(0, np.int64), np.empty((0, 0))
        poses, fields, traits = np.empty((0, 3, 4)), np.empty((0, 3, 2)), np.empty((0, TRAITS))
        self.scans = Scans(none, np.zeros(1, np.int64), none, none, poses, fields, none, traits, no_rows)
        self.detections = Detections(
            np.empty((0, d)), np.empty((0, d, d)), none, none, no_ints, none, no_ints, np.empty((0, 3, 5)), no_rows
        )
        self.attributes = np.empty((0, MEASURED))
        self.owner = no_ints
        self._unseen: dict[int, float] = {}

    def __len__(self) -> int:
        return len(self.scans.time)

    def rows(self, k: int) -> slice:
        """Return where scan k's detections are."""
        return slice(self.scans.offset[k], self.scans.offset[k + 1])

    def slide(self, dropped: int, new: Observation) -> int:
        """Forget the oldest scans and put a new one in its place in time; return that place."""
        k = int(self.scans.time.searchsorted(new.time, "right"))
        begin, at = self.scans.offset[dropped], self.scans.offset[k]
        self._add_scan(dropped, k, new)
        count, located, old = len(new.position), new.located, self.detections
        odds = np.zeros(count)
        sightings = first_sightings(self.model, self.scans, k - dropped, new.position[:located], new.label)
        intensity = new.sensor.birth_intensity * sightings
        if new.sensor.initial_intensity:
            intensity += self._initial_sightings(new.sensor) * (sightings > 0)
        odds[:located] = intensity / np.exp(new.log_clutter[:located])
        if new.look is not None:
            old = old._replace(look=widened(old.look, new.look.shape[1]))
        look = np.zeros((count, old.look.shape[1])) if new.look is None else new.look
        log_clutter = new.log_clutter + new.log_speed
        added = new.position, new.covariance, log_clutter, odds, new.label, new.strip_top, new.kind, new.lines, look
        self.detections = Detections._make([_splice(a, begin, at, more) for a, more in zip(old, added, strict=True)])
        self.attributes = _splice(self.attributes, begin, at, new.attributes)
        self.owner = _splice(self.owner, begin, at, np.full(count, NONE))
        return k - dropped

    def _initial_sightings(self, sensor: SensorModel) -> float:
        """Return the intensity of objects that were there at the start and that this sensor first detects now."""
        unseen = self._unseen.get(sensor.number, sensor.initial_intensity)
        self._unseen[sensor.number] = unseen * (1 - sensor.detection_probability)
        return unseen * sensor.detection_probability

    def _add_scan(self, dropped: int, k: int, new: Observation) -> None:
        scans, sensor, given = self.scans, new.sensor, new.sensor.settings
        horizons = scans.horizon if new.horizon is None else widened(scans.horizon, CELLS)
        horizon = np.zeros(horizons.shape[1]) if new.horizon is None else new.horizon
        searches = given.starts_tracks and not new.pointing
        occlusion = 0.0 if new.horizon is None else given.occlusion
        traits = [sensor.number, new.located, searches, sensor.class_mask, occlusion, given.ghost_detection]
        noise = new.covariance.max(initial=0.0)
        numbers = np.array([[new.time], [sensor.detection_probability], [sensor.clutter_rate], [noise]])
        self.scans = Scans(
            time=_splice(scans.time, dropped, k, numbers[0]),
            offset=np.concatenate((scans.offset[dropped : k + 1], scans.offset[k:] + len(new.position)))
            - scans.offset[dropped],
            detection_probability=_splice(scans.detection_probability, dropped, k, numbers[1]),
            clutter_rate=_splice(scans.clutter_rate, dropped, k, numbers[2]),
            pose=_splice(scans.pose, dropped, k, new.pose[None]),
            field=_splice(scans.field, dropped, k, sensor.field[None]),
            noise=_splice(scans.noise, dropped, k, numbers[3]),
            traits=_splice(scans.traits, dropped, k, np.array([traits], float)),
            horizon=_splice(horizons, dropped, k, horizon[None]),
        )
