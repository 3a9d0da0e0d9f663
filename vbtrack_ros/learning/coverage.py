"""Where a sensor has had detections, which gives its field of view and the area that its clutter is spread over."""

import math

import numpy as np

from vbtrack_ros.kernels.core.arrays import AZIMUTH_BINS, BINS, FIRST_AZIMUTH_BIN, FIRST_RANGE_BIN, Floats, Ints
from vbtrack_ros.models.sensor import NOMINAL_RANGE

CLASSES, RANGES = slice(FIRST_RANGE_BIN), slice(FIRST_RANGE_BIN, FIRST_AZIMUTH_BIN)
AZIMUTHS = slice(FIRST_AZIMUTH_BIN, BINS)

# The priors of the factors on P_D where a sensor has never had a detection.
UNPROVEN = 0.05  # In the widest gap in azimuth. Also for a class or a range, if another sensor can start tracks there.
DOUBTFUL = 0.3  # At the edges of that gap, and for a track with no class, which may be of one that the sensor sees.
EDGE_COUNT = 5.0  # A bin beside that gap is taken to be half in view until it has had about so many detections.
LEAST_BLIND_BINS = 4  # A narrower gap may well be chance.
REACH_QUANTILE = 0.9  # A sensor with no range limit spreads its clutter out to this quantile of its detections.
LEAST_REACH = 5.0  # m. Too long a reach understates the clutter's density, and the clutter is then learnt as objects.
MAP_DISTANCE = 1.5e5  # m. Positions this far out are a map's, as in UTM, so their origin is not the sensor's place.
LEAST_SPREAD_COUNT = 3  # Detections that show how widely they are spread.


def blind_bins(seen: Ints) -> Ints:
    """Return the azimuth bins of the widest gap between those that are `seen`, from right to left, if it counts."""
    if not len(seen):
        return seen
    steps = np.diff(seen, append=seen[0] + AZIMUTH_BINS)
    widest = steps.argmax()
    return (seen[widest] + np.arange(1, steps[widest])) % AZIMUTH_BINS if steps[widest] > LEAST_BLIND_BINS else seen[:0]


def factor_priors(counts: Floats, is_shared: bool, has_ranges: bool, has_azimuths: bool) -> Floats:
    """Return the (BINS,) priors of the factors on P_D, from the `counts` of a sensor's detections.

    `is_shared`: another sensor starts tracks. `has_ranges`, `has_azimuths`: those limits are known already.
    """
    priors = np.ones(BINS)
    if not has_azimuths and len(blind := blind_bins(counts[AZIMUTHS].nonzero()[0])):
        priors[AZIMUTHS][blind] = UNPROVEN
        priors[AZIMUTHS][blind[[0, -1]]] = DOUBTFUL
        edges = (blind[[0, -1]] + (-1, 1)) % AZIMUTH_BINS
        priors[AZIMUTHS][edges] = 1.0 - 0.5 / (1.0 + counts[AZIMUTHS][edges] / EDGE_COUNT)
    if is_shared and not counts[0]:  # One that gives detections with no class may see any.
        priors[CLASSES][counts[CLASSES] == 0] = UNPROVEN
        priors[0] = DOUBTFUL if counts[CLASSES].any() else UNPROVEN
    if is_shared and not has_ranges and len(ranges := counts[RANGES].nonzero()[0]):
        priors[RANGES][ranges[-1] + 2 :] = UNPROVEN
    return priors


def reach_of(counts: Floats, moments: Floats, has_azimuths: bool) -> float:
    """Return the radius of a circle with the area that a sensor's detections fill.

    That is a sector of a ring about the sensor. But positions may be given about any origin, so it is at most a circle
    about their mean, which is wide while they are few.

    `moments` has their number and their sums of x, y and x² + y².
    """
    if not (ranges := counts[RANGES].cumsum())[-1]:
        return NOMINAL_RANGE
    near, far = ranges.searchsorted(ranges[-1] * np.array([1 - REACH_QUANTILE, REACH_QUANTILE])).tolist()
    reach = math.sqrt(2.0 ** (far + 1) - 2.0**near)
    if not has_azimuths:
        around = counts[AZIMUTHS] + 1.0
        reach *= float(around.sum()) / math.sqrt(len(around) * around.dot(around))
    number, x, y, squares = moments.tolist()
    if number >= LEAST_SPREAD_COUNT or squares > MAP_DISTANCE**2:
        spread = max(squares / number - (x * x + y * y) / number**2, 0.0)
        reach = min(reach, max(math.sqrt(2 * spread), NOMINAL_RANGE / math.sqrt(number)))
    return max(LEAST_REACH, reach)


def sector_of(counts: Floats) -> tuple[float, tuple[float, float]]:
    """Return the range and the azimuths within which a sensor has had detections."""
    ranges, blind = counts[RANGES].nonzero()[0], blind_bins(counts[AZIMUTHS].nonzero()[0])
    width, first = math.tau * (1 - len(blind) / AZIMUTH_BINS), blind[-1] + 1 if len(blind) else 0
    right = math.tau * first / AZIMUTH_BINS - math.pi
    return math.sqrt(2.0 ** (ranges.max(initial=0) + 1) - 1), (right, right + width)
