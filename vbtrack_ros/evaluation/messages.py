"""Scores TrackArray messages against true ones."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ..errors import InputError
from ..formats.inputs.poses import stamp_of
from ..models.simulation import Truth
from ..pipeline.transforms import SECOND
from .score import Estimate, Score, score


def _estimate(tracks: list[Any]) -> Estimate:
    position = np.array([(track.position.x, track.position.y) for track in tracks]).reshape(-1, 2)
    covariance = np.array([track.covariance for track in tracks]).reshape(-1, 6, 6)
    return Estimate(np.array([track.id for track in tracks], np.int64), position, covariance[:, :2, :2])


def pair_up(truth: Iterable[Any], tracks: Iterable[Any]) -> tuple[list[Truth], list[Estimate]]:
    """Return the truths and estimates of the stamps that both have, in order."""
    real, found = ({stamp_of(m.header.stamp): m.tracks for m in messages} for messages in (truth, tracks))
    truths, estimates = [], []
    for stamp in sorted(real.keys() & found.keys()):
        ids, position, _ = _estimate(real[stamp])
        velocity = np.array([(track.velocity.x, track.velocity.y) for track in real[stamp]]).reshape(-1, 2)
        truths.append(Truth(stamp / SECOND, ids, position, velocity))
        estimates.append(_estimate([track for track in found[stamp] if track.existence >= 0.5]))
    return truths, estimates


def score_tracks(truth: Iterable[Any], tracks: Iterable[Any], cutoff: float) -> Score:
    """Score tracks that more likely than not exist, in x and y, at the stamps that both lists of TrackArray have.

    Args:
        truth: Messages whose tracks are the real objects.
        tracks: The tracker's messages, in the same frame.
        cutoff: Metres beyond which a track is not that object's.

    Raises:
        InputError: The two share no stamp.
    """
    truths, estimates = pair_up(truth, tracks)
    if not truths:
        raise InputError("the truth and the tracks share no stamp")
    return score(truths, estimates, cutoff)
