"""How well each sensor sees one track, and whether the track rests out of all sensors' view.

A sensor sees an object as usual, faintly, or not at all, which multiplies its P_D by 1, FAINT or UNSEEN. These are the
states of a hidden Markov chain for each pair of track and sensor, filtered by that sensor's detections and misses. So
an object that is often missed coasts for longer, and a sensor that has lost an object cannot outvote one that has it.

A row of `Priors.sight` has RESTING, and then two columns for each sensor: the probabilities of the faint and the unseen
state, less their priors. A new track's row is thus all zeros.
"""

from vbtrack_ros.kernels.core.arrays import Floats
from vbtrack_ros.kernels.core.jit import inlined

RESTING = 0  # 1 if the object stood when the last sensor looked away from it, else 0.
FAINT, UNSEEN = 0.6, 0.02
UNSEEN_SHARE = 0.05  # Of the objects that a sensor does not see as usual.
REDRAW = 0.02  # The probability that the state is drawn afresh in a scan that has the track in view.
# A resting track keeps its state, and an object that moves off counts as gone. So its existence is the probability that
# it is still there. That falls at this part of the usual rate, since most lives end by leaving the sensors' range.
RESTING_PACE = 0.3
WATCHED = 0.08  # A sensor looks at a track if its P_D there is at least this part of the usual one.
MAX_P_DETECT = 0.999


def columns(sensors: int) -> int:
    """Return the length of a row for so many sensors."""
    return 1 + 2 * sensors


@inlined
def factor(share: float, sensor: int, row: Floats) -> float:
    """Return the expected factor on a sensor's P_D for this track. `share` is the sensor's FAINT_SHARE."""
    faint, unseen = share * (1.0 - UNSEEN_SHARE), share * UNSEEN_SHARE
    return 1.0 - (faint + row[1 + 2 * sensor]) * (1.0 - FAINT) - (unseen + row[2 + 2 * sensor]) * (1.0 - UNSEEN)


@inlined
def update(share: float, sensor: int, p_detect: float, is_detected: bool, row: Floats) -> None:
    """Filter a sensor's chain by one scan. `p_detect` is the track's P_D there in the usual state."""
    prior_faint, prior_unseen = share * (1.0 - UNSEEN_SHARE), share * UNSEEN_SHARE
    mean, keep = factor(share, sensor, row), 1.0 - REDRAW * p_detect
    for column, prior, level in (1 + 2 * sensor, prior_faint, FAINT), (2 + 2 * sensor, prior_unseen, UNSEEN):
        ratio = level / mean if is_detected else (1.0 - p_detect * level) / (1.0 - p_detect * mean)
        row[column] = keep * ((prior + row[column]) * ratio - prior)


@inlined
def resting_factor(row: Floats, relative_p_detect: float) -> float:
    """Return a further factor on P_D. A resting track is unseen by a sensor that does not look at it."""
    return UNSEEN if row[RESTING] and relative_p_detect < WATCHED else 1.0


@inlined
def moved(row: Floats, dt: float) -> float:
    """Return the time by which to predict a track's state when dt has passed."""
    return 0.0 if row[RESTING] else dt


@inlined
def pace(row: Floats) -> float:
    """Return the factor on the rates of a track's meta-state chain."""
    return RESTING_PACE if row[RESTING] else 1.0
