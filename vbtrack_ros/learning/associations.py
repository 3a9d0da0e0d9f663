"""The final association probabilities of one scan, from which parameters are learnt and assignments are written."""

from typing import NamedTuple

import numpy as np

from vbtrack_ros.kernels.core.arrays import NONE, Detections, Floats, Ints
from vbtrack_ros.sensors.measurements import Measurements


class SettledScan(NamedTuple):
    """A scan that has left the window, so that its associations can change no more.

    It has m detections. The arrays have a row for each of the n tracks that had started by this scan.
    """

    measurements: Measurements
    detections: Detections  # As tracked: with birth odds, clutter's speed density and camera motion compensation.
    serial: Ints  # (n,) Identifies a track from scan to scan, whether or not it has an id.
    id: Ints  # (n,) NONE for a track that was never likely enough to get one.
    real: Floats  # (n,) Probability that the track is or was an object.
    detection: Ints  # (n, SLOTS) Its possible detections, as indices within the scan, or NONE.
    weight: Floats  # (n, SLOTS) Their association probabilities, given that the track is real.
    p_detect: Floats  # (n,) Its P_D in this scan, if it was active.

    def clutter(self) -> Floats:
        """Return each detection's probability of being clutter: 1 minus the sum of real * weight over the tracks."""
        used = self.detection != NONE
        taken = np.bincount(self.detection[used], (self.real[:, None] * self.weight)[used], len(self.measurements.row))
        return (1 - taken).clip(min=0.0)

    def best(self) -> tuple[Ints, Floats, Floats]:
        """Return each detection's most probable source, that source's probability, and the probability of clutter.

        All are (m,). A source is an id, or NONE for clutter. Tracks that have no id count as clutter here.
        """
        count = len(self.measurements.row)
        used = (self.detection != NONE) & (self.id != NONE)[:, None]
        ids = np.broadcast_to(self.id[:, None], used.shape)[used]
        # Alternative tracks of one object share its id, so add up the probabilities of each pair of detection and id.
        (detection, pair_id), pair = np.unique(np.stack((self.detection[used], ids)), axis=1, return_inverse=True)
        pair_probability = np.bincount(pair.ravel(), (self.real[:, None] * self.weight)[used], len(pair_id))
        total = np.bincount(detection, pair_probability, count)
        pair_probability = pair_probability / total.clip(min=1.0)[detection]
        clutter = (1.0 - total).clip(min=0.0)
        source, probability = np.full(count, NONE), clutter.copy()
        # The pairs that beat clutter are written in rising order, so each detection ends up with its best.
        order = pair_probability.argsort()
        order = order[pair_probability[order] > clutter[detection[order]]]
        source[detection[order]], probability[detection[order]] = pair_id[order], pair_probability[order]
        return source, probability, clutter
