"""How well each sensor sees one track, and whether the track rests out of all sensors' view.

A sensor sees an object as usual, faintly, or not at all, which multiplies its P_D by 1, FAINT or UNSEEN. These are the
states of a hidden Markov chain for each pair of track and sensor, filtered by that sensor's detections and misses. So
an object that is often missed coasts for longer, and a sensor that has lost an object cannot outvote one that has it.

A row of `Priors.sight` has RESTING and STANDS, and then two columns for each sensor: the probabilities of the faint and
the unseen state, less their priors. A new track's row is thus all zeros.
"""

from vbtrack_ros.kernels.core.arrays import FADES, FAINT_SHARE, SENSOR_NUMBER, Floats
from vbtrack_ros.kernels.core.jit import inlined

RESTING = 0  # 1 if the object stood when the last sensor looked away from it, else 0.
STANDS = 1  # 1 if it stands, else 0.
FAINT, UNSEEN = 0.6, 0.02
UNSEEN_SHARE = 0.05  # Of the objects that a sensor does not see as usual.
REDRAW = 0.02  # The probability that the state is drawn afresh in a scan that has the track in view.
FADED_SHARE, FADING_REDRAW = 0.4, 0.35  # For a radar, whose echoes fade for some scans at a time.
AMONG_BACKGROUND = 0.3  # Its further factor for an object that stands, whose echoes are mostly taken for background.
# A resting track keeps its state, and an object that moves off counts as gone. So its existence is the probability that
# it is still there. That falls at this part of the usual rate, since most lives end by leaving the sensors' range.
RESTING_PACE = 0.3
WATCHED = 0.08  # A sensor looks at a track if its P_D there is at least this part of the usual one.
MAX_P_DETECT = 0.999


def columns(sensors: int) -> int:
    """Return the length of a row for so many sensors."""
    return 2 + 2 * sensors


@inlined
def _chain(traits: Floats) -> tuple[int, float, float, float]:
    """Return a sensor's first column, the priors of its faint and unseen states, and its REDRAW."""
    column, share = 2 + 2 * int(traits[SENSOR_NUMBER]), traits[FAINT_SHARE]
    if traits[FADES]:
        return column, share * (1.0 - FADED_SHARE), FADED_SHARE, FADING_REDRAW
    return column, share * (1.0 - UNSEEN_SHARE), share * UNSEEN_SHARE, REDRAW


@inlined
def _of_chain(traits: Floats, row: Floats) -> float:
    column, faint, unseen, _ = _chain(traits)
    return 1.0 - (faint + row[column]) * (1.0 - FAINT) - (unseen + row[column + 1]) * (1.0 - UNSEEN)


@inlined
def factor(traits: Floats, row: Floats) -> float:
    """Return the expected factor for this track on the P_D of a scan with these `Scans.traits`."""
    return _of_chain(traits, row) * (AMONG_BACKGROUND if traits[FADES] and row[STANDS] else 1.0)


@inlined
def update(traits: Floats, p_detect: float, is_detected: bool, row: Floats) -> None:
    """Filter a sensor's chain by one scan. `p_detect` is the track's P_D there in the usual state."""
    first, prior_faint, prior_unseen, redraw = _chain(traits)
    mean, keep = _of_chain(traits, row), 1.0 - redraw * p_detect
    for column, prior, level in (first, prior_faint, FAINT), (first + 1, prior_unseen, UNSEEN):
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
