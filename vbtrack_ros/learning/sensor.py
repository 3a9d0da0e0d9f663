"""The M step for one sensor: detection probability and field of view, clutter, noise, and what it says of ghosts."""

import math
from collections import deque
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from vbtrack_ros.data.scan import altered
from vbtrack_ros.kernels.core.arrays import BINS, Floats, Model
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
    WEIGHT,
)
from vbtrack_ros.kernels.sensing.detection_probability import MAX_LEARNT_PROBABILITY
from vbtrack_ros.kernels.sensing.scores import ScoreCurve
from vbtrack_ros.models.changes import Changes
from vbtrack_ros.models.sensor import NOMINAL_RANGE
from vbtrack_ros.sensors.measurements import Measurements
from vbtrack_ros.sensors.noise import DEPTH_NOISE, NoiseSettings
from vbtrack_ros.sensors.polar import ANGLE_STD
from vbtrack_ros.sensors.priors import Priors
from vbtrack_ros.settings.scope import OF_SENSORS, is_learnt, is_stated
from vbtrack_ros.settings.sensor import Sensor
from vbtrack_ros.settings.settings import Settings

from . import coverage
from .recent import RecentMeans
from .running import RunningMeans
from .scores import NO_CURVE, ScoreLearner


class Unknown(NamedTuple):
    """How one unknown is learnt. Weights are opportunities for a detection, scans, detections or residuals."""

    prior_weight: float
    memory: float
    low: float
    high: float


CONFIRMING_GHOST_DETECTION = 0.05  # A sensor that only confirms tracks seldom shares another's false objects.
_UNKNOWNS = {
    DETECTION: Unknown(6.0, 2000.0, 0.02, MAX_LEARNT_PROBABILITY),
    CLUTTER: Unknown(1.0, 200.0, 0.0, 1e6),
    SEEN_BEHIND: Unknown(20.0, 1000.0, 0.05, 0.9),
    # Real objects are among the tracks with the worst scores, so this estimate is too high. It may only fall.
    GHOST_DETECTION: Unknown(100.0, 1000.0, 0.01, CONFIRMING_GHOST_DETECTION),
    **{NOISE + offset: Unknown(3.0, 2000.0, 1e-12, 1e10) for offset in range(NOISES)},
}
_FACTOR = Unknown(10.0, 300.0, 0.01, 5.0)
_PRIOR_WEIGHT, _MEMORY, _LOW, _HIGH = np.array([_UNKNOWNS.get(u, _FACTOR) for u in range(SENSOR_UNKNOWNS)]).T
_SETTINGS = {DETECTION: "detection_probability", CLUTTER: "clutter_rate", SEEN_BEHIND: "occlusion"}

# The priors that depend on the data, and not on the kind of sensor.
FALSE_SHARE = 0.5  # Of the detections in a sensor's first scan.
NOISE_PER_SPACING = 0.01  # In a sparse scene, position noise may be this part of the detections' spacing.
MAX_BIAS_SHARE = 0.99  # Of the variance with which a noise starts.
# After this many empty scans in a row, while other sensors detect things, each further one halves a sensor's P_D.
BLIND_AFTER, LEAST_WORKING = 2, 0.01
PERIOD_MEMORY = 15  # Intervals between scans. Their median is the period, so that an odd one does not count.
NOTABLE = 0.15  # A smaller relative change in a setting is not reported.
MAX_COUNT = 1e6  # Counts of detections are halved at this sum.


class SensorLearner:
    """What is known of one sensor.

    Attributes:
        priors: Those of its kind.
        means: (SENSOR_UNKNOWNS,) The statistics of its unknowns.
        counts: (BINS,) Its detections by class, range and azimuth.
        moments: (4,) Their number, and their sums of x, y and x² + y².
        scores: What its scores mean.
        learns: The keys of its settings that are learnt.
        settings: Its settings, with the values in use.
        values: The learnt ones of those, by key.
        noise: The settings that its noise comes from, once it has sent a detection.
        noise_std: The largest standard deviation that a detection has had.
        jitter_share: The part of its detections' variance that counts in the gate of a steady path.
        period: The time between its scans in seconds, or 0 if that is not known yet.
        is_detecting: Its latest scan had a detection.
        empty_scans: Its scans in a row that had none while another sensor's had.
        spacing: The distance between the detections of its first scan, were they spread evenly.
    """

    def __init__(self, name: str, model: Model, memory: float, changes: Changes) -> None:
        self.name, self._dimensions, self._image = name, len(model.axes), model.image
        self.means, self.counts = RunningMeans((SENSOR_UNKNOWNS,), memory * _MEMORY), np.zeros(BINS)
        self.moments, self._recent, self._changes = np.zeros(4), RecentMeans(memory), changes
        self.priors, self.scores = Priors(), ScoreLearner(model, memory)
        self.learns = self._stated = frozenset[str]()
        self.settings = self._given = Sensor()
        self.values: dict[str, Any] = {}
        self.noise: NoiseSettings | None = None
        self.jitter_share, self.period, self.spacing, self.empty_scans = 1.0, 0.0, 0.0, 0
        self.noise_std, self._low = 0.0, _LOW
        self._first_count, self._size, self._last_time = 0, 0.0, math.nan
        self._intervals: deque[float] = deque(maxlen=PERIOD_MEMORY)
        self._noise_samples: Floats | None = None
        self._found: Mapping[str, float] = {}
        self._has_azimuths = self._has_ranges = False  # Its settings or its scans give its field of view.
        self._is_bounded = self._occludes = self.is_detecting = False

    @property
    def starts_tracks(self) -> bool:
        """Its detections can start tracks."""
        return self._given.starts_tracks and self.priors.starts_tracks

    @property
    def curve(self) -> ScoreCurve:
        """What its scores mean. A given `neutral_score` is a prior of infinite weight."""
        return NO_CURVE if "neutral_score" in self._stated - self.learns else self.scores.curve

    def configure(self, settings: Settings) -> None:
        """Read which unknowns are given, and where the others start."""
        self._given, prefix = settings.sensor(self.name), f"sensors.{self.name}."
        self.learns = frozenset(key for key in OF_SENSORS if is_learnt(settings, prefix + key))
        self._stated = frozenset(key for key in (*OF_SENSORS, "bias_std") if is_stated(settings, prefix + key))
        self._is_bounded = bool(settings.region) or self._image

    def restart(self) -> None:
        """Forget the time of the last scan, since the next will not follow it."""
        self._last_time, self.empty_scans = math.nan, 0
        self.scores.restart()

    def note_time(self, time: float) -> None:
        """Note the time of a scan."""
        if (dt := time - self._last_time) > 0:
            self._intervals.append(dt)
            self.period = sorted(self._intervals)[len(self._intervals) // 2]
        self._last_time = time if not dt < 0 else self._last_time

    def note_detections(self, new: Measurements) -> bool:
        """Note what a scan with detections shows of the sensor. Return whether the estimates should be renewed now."""
        is_first, self.noise, self._found = self.noise is None, new.noise_settings, new.found
        self.noise_std = max(self.noise_std, math.sqrt(new.noise))
        self._occludes = new.depth_buffer is not None
        return is_first or new.is_reread

    def note_noise(self, samples: Floats) -> None:
        """Take in `Measurements.noise_samples`. From now on these replace what its tracks say of its noise."""
        self._noise_samples = samples + (0.0 if self._noise_samples is None else self._noise_samples)

    def note_scale(self, new: Measurements) -> None:
        """Note how many detections its first scan has, and its field of view."""
        if not self._first_count:
            self._first_count, self._size, fov = len(new.row), new.sensor.size, new.sensor.fov
            self._has_ranges, self._has_azimuths = fov[0, 1] < math.inf, fov[1, 1] - fov[1, 0] < 2 * math.pi

    def working(self) -> float:
        """Return the factor on P_D for the chance that a sensor which has reported nothing for a while is blind."""
        return max(0.5 ** min(max(self.empty_scans - BLIND_AFTER, 0), 60), LEAST_WORKING)

    def reach(self) -> float:
        """Return the range out to which its clutter and births are spread, if no setting tells."""
        if self._is_bounded or self._has_ranges:
            return NOMINAL_RANGE
        return coverage.reach_of(self.counts, self.moments, self._has_azimuths)

    def _start(self, key: str, prior: float) -> float:
        """Return the setting `key` if the user has a value for it, and else `prior`."""
        return getattr(self._given, key) if key in self._stated else prior

    def _usual_white(self, key: str) -> float:
        """Return the usual variance of such a sensor's white noise, in the unit of the setting `key`."""
        if key == self.priors.noise_key and self.priors.white:
            return self.priors.white**2
        usual = self.priors.depth_noise if key == DEPTH_NOISE else getattr(Sensor, key) or ANGLE_STD
        return (max(usual, NOISE_PER_SPACING * self.spacing) if key == "position_std" else usual) ** 2

    def _priors(self, bias: Floats, objects: float) -> tuple[dict[int, str], Floats, Floats]:
        """Return the key of each unknown's setting, the prior means, and the lower limits.

        Write the (NOISES,) variances of the biases into `bias`.
        """
        kind, keys, prior, low = self.priors, dict(_SETTINGS), np.ones(SENSOR_UNKNOWNS), _LOW.copy()
        prior[DETECTION] = self._start("detection_probability", kind.detection_probability)
        prior[CLUTTER] = self._start("clutter_rate", max(FALSE_SHARE * self._first_count, Sensor.clutter_rate))
        prior[SEEN_BEHIND], low[CLUTTER] = 1.0 - self._start("occlusion", kind.occlusion), kind.least_clutter
        if not self.starts_tracks:
            keys[GHOST_DETECTION] = "ghost_detection"
            prior[GHOST_DETECTION] = self._start("ghost_detection", CONFIRMING_GHOST_DETECTION)
        is_whole_noise_given = "position_std" in self._stated - self.learns and DEPTH_NOISE not in self._stated
        bias[:] = np.square((self._start("bias_std", kind.bias[ALONG]), *kind.bias[1:]))
        bias[1:] *= bias[ALONG] / kind.bias[ALONG] ** 2 if kind.bias[ALONG] else 1.0
        for offset, key in enumerate(self.noise.keys if self.noise else (kind.noise_key, "", "")):
            if not key or (key == DEPTH_NOISE and is_whole_noise_given):
                bias[offset] = 0.0
                continue
            u, usual = NOISE + offset, self._usual_white(key)
            start = self._start(key, 0.0) ** 2 or usual + bias[offset]
            bias[offset] = min(bias[offset], MAX_BIAS_SHARE * start)
            keys[u], prior[u] = key, start - bias[offset]
            low[u] = min(least(float(usual), objects), prior[u])
        return keys, prior, low

    def update(self, statistics: Floats, estimates: Floats, bias: Floats, objects: float, is_shared: bool) -> None:
        """Take in and clear the statistics of the last scans, and write the new estimates.

        Args:
            statistics: (SENSOR_UNKNOWNS, 2)
            estimates: (SENSOR_UNKNOWNS,) Gets the values in use.
            bias: (NOISES,) Gets the variances of the biases.
            objects: How many objects have been seen lately.
            is_shared: Another sensor starts tracks.
        """
        learns_factors = "detection_probability" in self.learns  # They are P_D by class, range and azimuth.
        statistics[FACTORS:] *= learns_factors
        if self._noise_samples is not None:
            statistics[NOISE : NOISE + NOISES], self._noise_samples = self._noise_samples, np.zeros((NOISES, 2))
        self.means.add(statistics)
        changed = self._recent.follow(self._changes.now, statistics, self.means, self._low)
        statistics[:] = 0.0
        if self.counts.sum() > MAX_COUNT:
            self.counts /= 2
            self.moments /= 2
        if self._first_count and not (self._image or self.spacing):
            size = self._size * (self.reach() / NOMINAL_RANGE) ** self._dimensions
            self.spacing = (size / max(self._first_count, 4)) ** (1 / self._dimensions)
        centre_factors(self.means.sums)
        keys, prior, self._low = self._priors(bias, objects)
        if learns_factors or self.means.sums[FACTORS:, WEIGHT].any():
            has_azimuths = self._has_azimuths or self._image
            prior[FACTORS:] = coverage.factor_priors(self.counts, is_shared, self._has_ranges, has_azimuths)
        estimates[:] = np.minimum(np.maximum(self.means.mean(prior, _PRIOR_WEIGHT), self._low), _HIGH)
        given = [u for u in range(FACTORS) if u not in keys or keys[u] in self._stated - self.learns]
        estimates[given] = np.maximum(prior[given], 1e-12)
        in_use = {key: _setting(u, estimates.item(u), bias) for u, key in keys.items() if u not in given}
        in_use |= {key: value for key, value in self._found.items() if value or getattr(self._given, key)}
        for u, old in changed.items():
            before, now = _setting(u, old, bias), _setting(u, estimates.item(u), bias)
            if keys.get(u) in self.learns and not math.isclose(before, now, rel_tol=NOTABLE):
                self._changes.note(self.name, keys[u], f"from {before:.3g} to {now:.3g}")
        self.settings = altered(self._given, bias_std=math.sqrt(bias[ALONG]), **in_use)
        unused = {"occlusion"} if not self._occludes else set()
        self.values = {key: value for key, value in in_use.items() if self.noise and key in self.learns - unused}
        # The gate must not widen with the noise of false boxes, or these would look steady.
        jitter = min(estimates[NOISE + ALONG], prior[NOISE + ALONG]) + self.priors.path_slack**2
        has_slack = jitter < math.inf and NOISE + ALONG in keys
        self.jitter_share = float(jitter / (estimates[NOISE + ALONG] + bias[ALONG])) if has_slack else 1.0


def _setting(unknown: int, mean: float, bias: Floats) -> float:
    """Return the value of an unknown's setting."""
    if unknown >= NOISE:
        return math.sqrt(mean + bias[unknown - NOISE])
    return 1.0 - mean if unknown == SEEN_BEHIND else mean
