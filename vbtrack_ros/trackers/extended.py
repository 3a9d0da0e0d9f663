"""Extended objects: turns a scan of radar returns or boxes into one detection for each body, by the present tracks.

The association method then takes these as detections of points, so every tracker handles bodies.
docs/extended.md explains the model.
"""

from dataclasses import dataclass, field

import numpy as np

from vbtrack_ros.data.scan import altered
from vbtrack_ros.kernels.core.arrays import MANOEUVRE_VARIANCE, Detections, Floats, Model
from vbtrack_ros.kernels.core.dispatch import unchecked_calls
from vbtrack_ros.kernels.extent import background, boxes, cut_boxes, measuring, merging, returns, rolling
from vbtrack_ros.kernels.extent.bodies import Bodies
from vbtrack_ros.kernels.sensing.clutter_speeds import log_speed_density
from vbtrack_ros.sensors.observation import Observation, indexed

from .method import Method

# Radars with no more unsteady standing returns than this in a scan have no background, so no return is left out.
FEW_RETURNS = 4.0
FLICKER_GAIN = 0.1  # The weight of a new scan in the mean of that number.
# Radars resolve bodies if they give a vehicle several returns in this part of their scans. Below half of it they are
# taken to report points, since clutter may also join a return.
RESOLVED_SHARE = 0.12
# A detector's headings are not used for velocities while more than this part of them contradict their tracks.
MAX_CONTRADICTING = 0.2
# In the last FREE_SCANS of every HEADING_CYCLE, new objects may move in any direction. So one is found even if its
# heading is wrong.
HEADING_CYCLE, FREE_SCANS = 8, 2
STILL_LOG_RATIO = 2.0  # Log likelihood ratio of standing to moving, for returns whose spots have stayed in place.


class _Share:
    """The recent fraction of some trials that were successes. It begins at zero, with the weight of ten trials."""

    PRIOR_TRIALS, MEMORY = 10.0, 500.0

    def __init__(self) -> None:
        self._trials = self._successes = self.value = 0.0

    def add(self, trials: int, successes: int) -> None:
        keep = 1.0 - min(trials / self.MEMORY, 1.0)
        self._trials, self._successes = keep * self._trials + trials, keep * self._successes + successes
        self.value = self._successes / (self._trials + self.PRIOR_TRIALS)


@dataclass
class _Radar:
    """What is remembered of a radar's standing returns."""

    flicker: float  # The mean number in a scan that are not steady.
    spots: Floats


@dataclass
class _Detector:
    """What is remembered of a detector's headings."""

    scans: int = 0
    has_headings: bool = False  # Some box has not been parallel to the sensor's x axis.
    contradicting: _Share = field(default_factory=_Share)


class ExtendedObjects:
    """Measures bodies. It remembers each radar's background, and how far each sensor shows the shapes of objects."""

    def __init__(self, model: Model) -> None:
        self._unchecked, self._resolved = unchecked_calls(model), _Share()
        self._radars: dict[str, _Radar] = {}
        self._detectors: dict[str, _Detector] = {}

    def restart(self) -> None:
        """Forget the places of standing returns, since the next scans will not follow them."""
        self._radars = {}

    def measure(self, new: Observation, time: float, method: Method, uses_headings: bool) -> Observation:
        """Return a scan with at most one detection for each body, and end the tracks that are parts of another.

        `time` is when it was really made. With `uses_headings`, long boxes also say that they do not move sideways.
        """
        if new.is_returns:
            return self._measure_returns(new, method.bodies(time), method)
        if not (new.noise_settings.is_box and new.located):
            return new
        if not method.model.image:
            return self._measure_boxes(new, method.bodies(time), method.model, uses_headings)
        if not len(method.window):
            return new
        has_moved = self._unchecked[cut_boxes.measure_cut_boxes](
            method.bodies(time), method.window.scans.camera_motion[-1], new.detections, new.attributes
        )
        return indexed(new, self._unchecked) if has_moved else new

    def _remember(self, new: Observation, origin: Floats) -> background.Background:
        """Add a scan to its radar's memory, and return what that says of its returns."""
        known = self._radars.get(new.sensor.name)
        spots = known.spots if known else np.empty((0, background.SPOT_COLUMNS))
        spots, found = self._unchecked[background.remember](
            spots, new.detections, new.located, origin, new.own_velocity, new.doppler_limit
        )
        flicker = known.flicker + FLICKER_GAIN * (found.flicker - known.flicker) if known else found.flicker
        self._radars[new.sensor.name] = _Radar(flicker, spots)
        return found

    def _measure_returns(self, new: Observation, bodies: Bodies, method: Method) -> Observation:
        """Associate returns with bodies, and return a detection for each body and for each group of the rest."""
        model, origin = method.model, new.pose[:, 3].copy()
        found, axes, call = self._remember(new, origin), model.axes, self._unchecked
        radar = returns.Radar(
            origin=origin,
            doppler_limit=new.doppler_limit,
            resolving=min(max(2 * self._resolved.value / RESOLVED_SHARE - 1.0, 0.0), 1.0),
            has_background=any(known.flicker > FEW_RETURNS for known in self._radars.values()),
        )
        call[returns.orient_bodies](axes, bodies, radar)
        if (merged := call[merging.merge_bodies](axes, bodies, origin, radar.resolving)).any():
            method.end(bodies.id[merged])
        groups = call[returns.group_returns](axes, bodies, new.detections, found, radar)
        out = call[measuring.measure_groups](axes, bodies, new.detections, new.attributes, found, groups, radar)
        self._resolved.add(out.vehicles, out.resolved)
        chosen = new.take(groups.member[groups.offset[:-1]])
        detections = chosen.detections._replace(
            position=out.position, covariance=out.covariance, kind=out.kind, scalars=out.scalars
        )
        detections.log_clutter[:] -= out.log_ratio
        if model.motion[0, MANOEUVRE_VARIANCE]:  # No other motion model has a mode for standing.
            detections.log_moving[:] = -STILL_LOG_RATIO * out.is_still
        return indexed(
            altered(
                chosen,
                located=len(chosen.row),
                noise=float(out.covariance.max(initial=0.0)),
                detections=detections,
                log_speed=self._log_speed(model, detections),
                attributes=out.attributes,
                is_of_bodies=radar.has_background or radar.resolving > 0.0,
                evidence=np.fmin(out.credibility, np.nan if chosen.evidence is None else chosen.evidence),
            ),
            call,
        )

    def _measure_boxes(self, new: Observation, bodies: Bodies, model: Model, uses_headings: bool) -> Observation:
        """Move each box to the point that its body's state follows, and join the pieces of one body."""
        origin = new.pose[:, 3].copy()
        body, has_moved = self._unchecked[boxes.measure_boxes](
            bodies, new.detections, new.attributes, new.located, origin
        )
        self._unchecked[rolling.vote_by_travel](model.axes, bodies, body, new.attributes)
        detector = self._detectors.get(new.sensor.name) or self._detectors.setdefault(new.sensor.name, _Detector())
        detector.has_headings = detector.has_headings or self._unchecked[rolling.has_headings](new.attributes, new.pose)
        if uses_headings and detector.has_headings and new.log_speed is None:
            of_new_objects = detector.scans % HEADING_CYCLE < HEADING_CYCLE - FREE_SCANS
            is_trusted, detector.scans = detector.contradicting.value < MAX_CONTRADICTING, detector.scans + 1
            counts = self._unchecked[rolling.measure_side_speeds](
                model.axes, bodies, body, new.detections, new.attributes, of_new_objects, is_trusted
            )
            detector.contradicting.add(*counts)
            new = altered(new, log_speed=self._log_speed(model, new.detections))
        return indexed(new, self._unchecked) if has_moved else new

    def _log_speed(self, model: Model, detections: Detections) -> Floats:
        return self._unchecked[log_speed_density](model, detections)
