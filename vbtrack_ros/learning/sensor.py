"""The M step for one sensor: detection probability and field of view, clutter, noise, and what it says of ghosts."""

import math
from collections import deque
from typing import Any, NamedTuple

import numpy as np

from vbtrack_ros.kernels.core.arrays import BINS, FIRST_AZIMUTH_BIN, FIRST_RANGE_BIN, Floats, Model
from vbtrack_ros.kernels.learning.factors import centre_factors
from vbtrack_ros.kernels.learning.means import least
from vbtrack_ros.kernels.learning.statistics import (
    ALONG,
    CLUTTER,
    DETECTION,
    FACTORS,
    GHOST_DETECTION,
    NOISE,
    NOISES,
    SEEN_BEHIND,
    SENSOR_UNKNOWNS,
)
from vbtrack_ros.kernels.sensing.detection_probability import MAX_LEARNT_PROBABILITY
from vbtrack_ros.models.sensor import NOMINAL_RANGE
from vbtrack_ros.sensors.noise import NoiseSettings
from vbtrack_ros.sensors.observation import Observation
from vbtrack_ros.sensors.polar import ANGLE_STD
from vbtrack_ros.settings.scope import OF_SENSORS, is_learnt
from vbtrack_ros.settings.sensor import Sensor
from vbtrack_ros.settings.settings import Settings

from .doppler_limit import DopplerLimit
from .running import RunningMeans
from .scores import ScoreLearner

CLASSES, RANGES = slice(FIRST_RANGE_BIN), slice(FIRST_RANGE_BIN, FIRST_AZIMUTH_BIN)
AZIMUTHS = slice(FIRST_AZIMUTH_BIN, BINS)


class Unknown(NamedTuple):
    """How one unknown is learnt. Weights are opportunities for a detection, scans, detections or residuals."""

    prior_weight: float
    memory: float
    low: float
    high: float


class BoxNoise(NamedTuple):
    """Standard deviations for a detector of boxes: in metres, or as parts of a box's size in an image."""

    # It misjudges an object in the same way for as long as it sees the same side of it. No residual shows that error.
    persistent: float
    jitter: float  # The prior for the rest of its noise.
    slack: float  # Added to the jitter in the gate of a steady path.


CONFIRMING_GHOST_DETECTION = 0.05  # A sensor that only confirms tracks seldom shares another's false objects.
_UNKNOWNS = {
    DETECTION: Unknown(6.0, 2000.0, 0.02, MAX_LEARNT_PROBABILITY),
    # With no clutter at all, the first false detection would be taken for an object.
    CLUTTER: Unknown(1.0, 200.0, 0.2, 1e6),
    SEEN_BEHIND: Unknown(20.0, 1000.0, 0.05, 0.9),
    # Real objects are among the tracks with the worst scores, so this estimate is too high. It may only fall.
    GHOST_DETECTION: Unknown(100.0, 1000.0, 0.01, CONFIRMING_GHOST_DETECTION),
    **{NOISE + offset: Unknown(3.0, 2000.0, 1e-12, 1e10) for offset in range(NOISES)},
}
_FACTOR = Unknown(10.0, 300.0, 0.01, 5.0)
_PRIOR_WEIGHT, _MEMORY, _LOW, _HIGH = np.array([_UNKNOWNS.get(u, _FACTOR) for u in range(SENSOR_UNKNOWNS)]).T
_SETTINGS = {DETECTION: "detection_probability", CLUTTER: "clutter_rate"}

# The priors, for what the settings leave at its default.
DETECTION_PROBABILITY = 0.8
FALSE_SHARE = 0.5  # Of the detections in a sensor's first scan.
BOX_OCCLUSION = 0.4  # A detector of boxes mostly sees some of an object behind another.
NOISE_PER_SPACING = 0.01  # In a sparse scene, position noise may be this part of the detections' spacing.
# The factor on P_D where a sensor has never had a detection, if another sensor can start tracks there.
UNPROVEN = 0.05
UNCLASSIFIED = 0.3  # That factor for a track with no class, which may well be of one that the sensor sees.
BOX_NOISE = {"position_std": BoxNoise(0.1, 0.15, 0.1), "box_std": BoxNoise(0.045, 0.04, 0.018)}
# m. A detector that jitters more is also further off. Its persistent error is published as the first of these and
# twice its jitter's variance, but as no more than the second.
LEAST_BOX_ERROR, MAX_BOX_ERROR = 0.05, 0.14
# A radar's returns come from the same few parts of a body for many scans. These are the persistent errors that this
# gives in range, angle and Doppler. Only a radar that resolves bodies has them.
RETURN_ERRORS = 0.2, 0.012, 0.15
# m. A laser sees legs and not the body above them, so part of its error lasts for a step. And the prior for the rest.
LASER_ERROR, LASER_JITTER = 0.07, 0.04
LASER_DETECTION = 0.85
LASER_CLUTTER = 3.0  # At least. A piece of wall lasts for some scans, so most clutter is taken for short tracks.
MIN_JITTER_SHARE = 0.01  # Of a starting noise variance that is hardly above the persistent one.
REACH_QUANTILE = 0.9  # A sensor with no range limit spreads its clutter out to this quantile of its detections.
LEAST_REACH = 5.0  # m. Too long a reach understates the clutter's density, and the clutter is then learnt as objects.
# After this many empty scans in a row, while other sensors detect things, each further one halves a sensor's P_D.
BLIND_AFTER, LEAST_WORKING = 2, 0.01
PERIOD_MEMORY = 15  # Intervals between scans. Their median is the period, so that an odd one does not count.
MAX_COUNT = 1e6  # Counts of detections are halved at this sum.


class SensorLearner:
    """What is known of one sensor.

    Attributes:
        means: (SENSOR_UNKNOWNS,) The statistics of its unknowns.
        counts: (BINS,) Its detections by class, range and azimuth.
        scores: Its score calibration.
        doppler_limit: Where its Doppler wraps.
        rereadings: How often the reading of its speeds has changed.
        learns: The keys of its settings that are learnt.
        jitter_share: The part of its detections' variance that counts in the gate of a steady path.
        estimates_noise: The noise of its positions is estimated from them, and neither given nor assumed.
        persistent_share: The part of their variance that is assumed to last, for such a sensor.
        values: The learnt values of those that are in use, by key.
        noise: The settings that its noise comes from, once it has sent a detection.
        sees_bodies: It is a radar whose returns come from parts of bodies, and not from points.
        starts_tracks: Its detections can start tracks.
        period: The time between its scans in seconds, or 0 if that is not known yet.
        is_detecting: Its latest scan had a detection.
        empty_scans: Its scans in a row that had none while another sensor's had.
        spacing: The distance between the detections of its first scan, were they spread evenly.
    """

    def __init__(self, name: str, model: Model, memory: float) -> None:
        self.name, self._dimensions, self._image = name, len(model.axes), model.image
        self.means, self.counts = RunningMeans((SENSOR_UNKNOWNS,), memory * _MEMORY), np.zeros(BINS)
        self.scores, self.doppler_limit = ScoreLearner(model, memory), DopplerLimit(model)
        self.learns: frozenset[str] = frozenset()
        self.jitter_share, self.persistent_share, self.estimates_noise = 1.0, 0.0, False
        self.values: dict[str, Any] = {}
        self.noise: NoiseSettings | None = None
        self.starts_tracks, self.period, self.spacing, self.empty_scans = False, 0.0, 0.0, 0
        self._given, self._first_count, self._last_time = Sensor(), 0, math.nan
        self._intervals: deque[float] = deque(maxlen=PERIOD_MEMORY)
        self._has_azimuths = self._has_ranges = False  # Its settings or its scans give its field of view.
        self.sees_bodies, self.rereadings = False, 0
        self._size, self._is_bounded, self.is_detecting = 0.0, False, False

    def configure(self, settings: Settings) -> None:
        """Read which unknowns are given, and where the others start."""
        self._given = settings.sensor(self.name)
        self.learns = frozenset(key for key in OF_SENSORS if is_learnt(settings, f"sensors.{self.name}.{key}"))
        self._is_bounded = bool(settings.region) or self._image
        self.doppler_limit.value = self.doppler_limit.value or float(self._given.doppler_limit)

    def restart(self) -> None:
        """Forget the time of the last scan, since the next will not follow it."""
        self._last_time, self.empty_scans = math.nan, 0
        self.scores.restart()
        self.doppler_limit.restart()

    def note(self, new: Observation) -> bool:
        """Note a scan's time and kind. Return whether it is the first to show what kind of sensor this is."""
        if (dt := new.time - self._last_time) > 0:
            self._intervals.append(dt)
            self.period = sorted(self._intervals)[len(self._intervals) // 2]
        self._last_time = new.time if not dt < 0 else self._last_time
        if not len(new.row):
            return False
        is_first, self.noise = self.noise is None, new.noise_settings
        if is_first:
            self._first_count, self._size, fov = len(new.row), new.sensor.size, new.sensor.fov
            self._has_ranges, self._has_azimuths = fov[0, 1] < math.inf, fov[1, 1] - fov[1, 0] < 2 * math.pi
        self.starts_tracks = self._given.starts_tracks and not new.pointing
        return is_first

    def working(self) -> float:
        """Return the factor on P_D for the chance that a sensor which has reported nothing for a while is blind."""
        return max(0.5 ** min(max(self.empty_scans - BLIND_AFTER, 0), 60), LEAST_WORKING)

    def reach(self) -> float:
        """Return the range out to which its clutter and births are spread, if no setting tells."""
        if self._is_bounded or self._has_ranges or "clutter_rate" not in self.learns:
            return NOMINAL_RANGE
        if not (counts := self.counts[RANGES].cumsum())[-1]:
            return NOMINAL_RANGE
        near, far = counts.searchsorted(counts[-1] * np.array([1 - REACH_QUANTILE, REACH_QUANTILE])).tolist()
        reach = math.sqrt(2.0 ** (far + 1) - 2.0**near)  # A circle with the area of the ring that its detections fill.
        if not self._has_azimuths:  # Shrink the circle to the area of the sector that its detections fill.
            around = self.counts[AZIMUTHS] + 1.0
            reach *= float(around.sum()) / math.sqrt(len(around) * around.dot(around))
        return max(LEAST_REACH, reach)

    def _factor_priors(self) -> Floats:
        """Return (BINS,): UNPROVEN for the classes, ranges and azimuths in which it has had no detection, else 1."""
        proven = self.counts > 0
        if proven[0]:  # It gives detections with no class, so it may see any.
            proven[CLASSES] = True
        ranges = proven[RANGES].nonzero()[0]
        proven[RANGES][: ranges[-1] + 2 if len(ranges) and not self._has_ranges else None] = True
        proven[AZIMUTHS] |= self._has_azimuths or self._image
        priors = np.where(proven, 1.0, UNPROVEN)
        if proven[CLASSES].any():
            priors[0] = max(priors[0], UNCLASSIFIED)
        return priors

    def _start(self, key: str, prior: float) -> float:
        """Return the setting `key` if it is given or has been changed, and else `prior`."""
        value = getattr(self._given, key)
        return prior if key in self.learns and value == getattr(Sensor, key) else value

    def _usual_noise(self, key: str, persistent: float) -> float:
        """Return the usual variance for the setting `key` of such a sensor, without its persistent part."""
        if persistent and self.noise and self.noise.is_box:
            return BOX_NOISE[key].jitter ** 2
        if persistent and self.noise and self.noise.is_laser:
            return LASER_JITTER**2
        usual = getattr(Sensor, key) or ANGLE_STD
        return (max(usual, NOISE_PER_SPACING * self.spacing) if key == "position_std" else usual) ** 2

    def _priors(self, persistent: Floats, objects: float) -> tuple[dict[int, str], Floats, Floats]:
        """Return the key of each unknown's setting where it is in use, the prior means, and the lower limits.

        Write the (NOISES,) variances of the errors that are assumed to last into `persistent`.
        """
        keys, prior, low = dict(_SETTINGS), np.ones(SENSOR_UNKNOWNS), _LOW.copy()
        prior[DETECTION] = self._start("detection_probability", DETECTION_PROBABILITY)
        prior[CLUTTER] = self._start("clutter_rate", max(FALSE_SHARE * self._first_count, 1.0))
        prior[SEEN_BEHIND], persistent[:] = 1.0 - self._given.occlusion, 0.0
        if not self.noise:
            return keys, prior, low
        if self.noise.is_laser:
            prior[DETECTION], low[CLUTTER] = self._start("detection_probability", LASER_DETECTION), LASER_CLUTTER
        if not self.starts_tracks:
            keys[GHOST_DETECTION] = "ghost_detection"
            prior[GHOST_DETECTION] = self._start("ghost_detection", CONFIRMING_GHOST_DETECTION)
        elif self.noise.is_box:
            keys[SEEN_BEHIND], prior[SEEN_BEHIND] = "occlusion", 1.0 - self._start("occlusion", BOX_OCCLUSION)
        for offset, key in enumerate(self.noise.keys):
            if not key:
                continue
            if key in self.learns and key in BOX_NOISE and self.noise.is_box:
                persistent[offset] = BOX_NOISE[key].persistent ** 2
            if key in self.learns and key == "position_std" and self.noise.is_laser:
                persistent[offset] = LASER_ERROR**2
            if key in self.learns and self.sees_bodies:
                persistent[offset] = RETURN_ERRORS[offset] ** 2
            u, usual = NOISE + offset, self._usual_noise(key, persistent[offset])
            start = self._start(key, math.sqrt(usual + persistent[offset])) ** 2 or usual
            keys[u], prior[u] = key, max(start - persistent[offset], start * MIN_JITTER_SHARE)
            low[u] = min(least(float(usual), objects), prior[u])
        return keys, prior, low

    def update(
        self,
        statistics: Floats,
        estimates: Floats,
        persistent: Floats,
        objects: float,
        is_shared: bool,
        is_checked: bool,
    ) -> None:
        """Take in and clear the statistics of the last scans, and write the new estimates.

        Args:
            statistics: (SENSOR_UNKNOWNS, 2)
            estimates: (SENSOR_UNKNOWNS,) Gets the estimates, or the given values where those are to be used.
            persistent: (NOISES,) Gets the variances of the errors that are assumed to last.
            objects: How many objects have been seen lately.
            is_shared: Another sensor starts tracks.
            is_checked: Another sensor's misses count as evidence of ghosts.
        """
        self.means.add(statistics)
        statistics[:] = 0.0
        if self.counts.sum() > MAX_COUNT:
            self.counts /= 2
        if self._first_count and not (self._image or self.spacing):
            size = self._size * (self.reach() / NOMINAL_RANGE) ** self._dimensions
            self.spacing = (size / max(self._first_count, 4)) ** (1 / self._dimensions)
        centre_factors(self.means.sums)
        keys, prior, low = self._priors(persistent, objects)
        learns = np.zeros(SENSOR_UNKNOWNS, bool)
        learns[[u for u, key in keys.items() if key in self.learns]] = True
        learns[FACTORS:] = learns[DETECTION]
        if is_shared and learns[DETECTION]:
            prior[FACTORS:] = self._factor_priors()
        learnt = np.minimum(np.maximum(self.means.mean(prior, _PRIOR_WEIGHT), low), _HIGH)
        estimates[:] = np.where(learns, learnt, np.maximum(prior, 1e-12))
        self.values = {key: _setting(u, estimates, persistent) for u, key in keys.items() if learns[u]}
        if "doppler_limit" in self.learns and (self.doppler_limit.value or self._given.doppler_limit):
            self.values["doppler_limit"] = self.doppler_limit.value
        self.jitter_share, self.persistent_share = 1.0, 0.0
        has_positions = self.noise and not self.noise.is_laser and self.counts[RANGES].any()
        self.estimates_noise = bool(learns[NOISE + ALONG] and has_positions)
        # The gate must not widen with the noise of false boxes, or these would look steady.
        if persistent[ALONG] and self.noise and self.noise.is_box:
            box = BOX_NOISE[keys[NOISE + ALONG]]
            jitter = min(estimates[NOISE + ALONG], prior[NOISE + ALONG]) + box.slack**2
            total = estimates[NOISE + ALONG] + persistent[ALONG]
            self.jitter_share = float(jitter / total)
            lasting = min(LEAST_BOX_ERROR**2 + 2 * estimates[NOISE + ALONG], MAX_BOX_ERROR**2)
            self.persistent_share = float(lasting / total)
        self.scores.configure(bool(learns[NOISE + ALONG]), is_checked)


def _setting(unknown: int, estimates: Floats, persistent: Floats) -> float:
    """Return the value of an unknown's setting."""
    if unknown >= NOISE:
        return math.sqrt(estimates[unknown] + persistent[unknown - NOISE])
    return float(1.0 - estimates[unknown] if unknown == SEEN_BEHIND else estimates[unknown])
