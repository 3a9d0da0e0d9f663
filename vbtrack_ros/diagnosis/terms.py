"""The terms of the model that decide whether a track is published, and what they say in words."""

from typing import NamedTuple

from vbtrack_ros.kernels.core.arrays import Flags, Floats, Ints
from vbtrack_ros.settings.settings import Settings

CHECKED_AGAINST = -1.0  # A log likelihood ratio from other sensors' misses that is worth naming.


class Terms(NamedTuple):
    """The n ids that are or may be objects, right after one scan, in the tracking frame and in order of id."""

    id: Ints
    is_published: Flags
    presence: Floats  # The probability that something is there, by its detections and misses.
    genuine: Floats  # The probability that this is an object and no ghost. The product of the two is the existence.
    checked: Floats  # The part of the log odds of `genuine` that is from sensors which check it.
    position: Floats  # (n, 2)
    velocity: Floats  # (n, 2)
    std: Floats  # Of the position.
    first_seen: Floats
    p_detect: Floats  # In that scan.
    # Of the scan's detection that is its own or else nearest: the probability that it is its own, the other id that
    # most probably has it or NONE, and that id's probability.
    own: Floats
    rival: Ints
    rivals: Floats


def doubt(terms: Terms, i: int, settings: Settings) -> tuple[str, str]:
    """Return the term that holds track i back, which is "std", "genuine" or "presence", and that in words."""
    presence, genuine = terms.presence[i], terms.genuine[i]
    if presence * genuine >= settings.output.min_existence:
        text = f"its position is uncertain by {terms.std[i]:.2g}, which is over output.max_position_std"
        return "std", "its box is outside the image, or " * (settings.space == "image") + text
    if genuine >= presence:
        return "presence", f"the probability that something is there is {presence:.2f}"
    is_checked = terms.checked[i] < CHECKED_AGAINST
    cause = "a sensor that should see it does not" if is_checked else "its scores, echoes or motion speak against it"
    return "genuine", f"it is taken for a ghost with probability {1 - genuine:.2f}, as {cause}"
