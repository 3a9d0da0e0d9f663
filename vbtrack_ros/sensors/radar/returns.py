"""The front end for a radar's returns, of which one body may give several. docs/methods.md explains the model."""

from dataclasses import dataclass, field

import numpy as np

from vbtrack_ros.data.scan import Scan, altered
from vbtrack_ros.kernels.core.arrays import MANOEUVRE_VARIANCE, Floats, Model
from vbtrack_ros.kernels.estimation.attributes import SIZE
from vbtrack_ros.kernels.extent import background, measuring, merging, returns
from vbtrack_ros.kernels.extent.bodies import Bodies
from vbtrack_ros.kernels.sensing.clutter_speeds import log_speed_density
from vbtrack_ros.models.parameters import Parameters
from vbtrack_ros.sensors.columns import Columns, has_values
from vbtrack_ros.sensors.front_end import Context, PredictedBodies
from vbtrack_ros.sensors.measurements import Measurements, indexed
from vbtrack_ros.sensors.points import Points
from vbtrack_ros.sensors.priors import FAST, Priors
from vbtrack_ros.sensors.share import Share
from vbtrack_ros.settings.sensor import Sensor
from vbtrack_ros.settings.settings import Settings

# Radars with no more unsteady standing returns than this in a scan have no background, so no return is left out.
FEW_RETURNS = 4.0
FLICKER_GAIN = 0.1  # The weight of a new scan in the mean of that number.
# Radars resolve bodies if they give a vehicle several returns in this part of their scans. Below half of it they are
# taken to report points, since clutter may also join a return.
RESOLVED_SHARE = 0.12
STILL_LOG_RATIO = 2.0  # Log likelihood ratio of standing to moving, for returns whose spots have stayed in place.
# Among background, most new tracks are multipath echoes.
OF_POINTS = Priors(ghost_share=0.65, speed_std=FAST, depth_error=0.0, reference_rank=1)
# A body's returns come from the same few parts of it for many scans, which is a bias in range, angle and Doppler.
OF_BODIES = OF_POINTS._replace(bias=(0.2, 0.012, 0.15), depth_error=0.4)
AMONG_BACKGROUND = OF_BODIES._replace(lifetime=7.0, fades=True)


@dataclass
class _Radars:
    """What all radars of a tracker have shown together."""

    resolved: Share = field(default_factory=Share)
    flicker: dict[str, float] = field(default_factory=dict)  # Each one's mean number of unsteady standing returns.


class Returns(Points):
    """Associates returns with bodies, and gives a detection for each body and for each group of the other returns."""

    name, is_polar, unwraps, on_demand = "returns", True, True, True
    priors = OF_POINTS

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._radars: _Radars = context.shared.setdefault(self.name, _Radars())
        self._spots, self._own_velocity = np.empty((0, background.SPOT_COLUMNS)), np.zeros(3)
        self._has_bodies = False

    @staticmethod
    def accepts(scan: Scan, columns: Columns, settings: Settings, sensor: Sensor) -> bool:
        """Take bare positions with a Doppler. A `group_distance` makes them points, unless they need unwrapping."""
        if columns.doppler is None or (sensor.group_distance and not sensor.doppler_limit):
            return False
        return not any(map(has_values, (columns.velocity, columns.bearing, columns.size)))

    @staticmethod
    def example(time: float) -> Scan:
        """Return the echo of a pole."""
        return Scan(time, [[5.0, 0.0]], doppler=[0.0])

    def restart(self) -> None:
        """Forget the places of standing returns."""
        self._spots = self._spots[:0]
        self._radars.flicker.clear()

    def over_ground(self, scan: Scan, columns: Columns, parameters: Parameters, pose: Floats) -> Columns:
        """Also note what was added to the Doppler, in the tracking frame."""
        columns = super().over_ground(scan, columns, parameters, pose)
        self._own_velocity = pose[:, :3] @ columns.own_velocity
        return columns

    def measure(self, scan: Scan, columns: Columns, parameters: Parameters, bodies: PredictedBodies) -> Measurements:
        """Return a detection for each body and each new group. Tracks that are parts of another body are `gone`."""
        new, call = super().measure(scan, columns, parameters, bodies), self.context.unchecked
        limit = float(parameters.settings.doppler_limit)
        if readings := self.speeds.readings:
            limit, new.found = float(readings.limit_at(new.time)), {"doppler_limit": float(readings.limit)}
        origin = new.pose[:, 3].copy()
        self._spots, standing = call[background.remember](
            self._spots, new.detections, new.located, origin, self._own_velocity, limit
        )
        standing.errors[2, 0] *= parameters.settings.doppler_std**2
        flicker = self._radars.flicker
        if parameters.name in flicker or new.detections.kind.any():  # With no Doppler, nothing is known to stand.
            before = flicker.get(parameters.name, standing.flicker)
            flicker[parameters.name] = before + FLICKER_GAIN * (standing.flicker - before)
        resolving = min(max(2 * self._radars.resolved.value / RESOLVED_SHARE - 1.0, 0.0), 1.0)
        has_background = max(flicker.values(), default=0.0) > FEW_RETURNS
        radar = returns.Radar(origin, self._own_velocity, limit, self.speeds.step, resolving, has_background)
        if (radar.has_background or radar.resolving) and not self.priors.fades:
            self.priors = AMONG_BACKGROUND if radar.has_background else OF_BODIES
        own_copy = Bodies._make([column.copy() for column in bodies()])  # Their extents are turned and merged.
        # The scatter of a body's returns is mostly the body's own, and says little of the radar's noise.
        self._has_bodies |= radar.has_background or radar.resolving > 0 or has_values(own_copy.attributes[:, SIZE])
        new.noise_samples = standing.errors * radar.has_background if self._has_bodies else None
        return self._group(new, parameters.model, own_copy, standing, radar, parameters.ghost_share)

    def _group(
        self,
        new: Measurements,
        model: Model,
        bodies: Bodies,
        standing: background.Background,
        radar: returns.Radar,
        ghost_share: float,
    ) -> Measurements:
        """Reduce the returns to a detection for each group."""
        axes, call = model.axes, self.context.unchecked
        call[returns.orient_bodies](axes, bodies, radar)
        merged = call[merging.merge_bodies](axes, bodies, radar.origin, radar.resolving)
        groups = call[returns.group_returns](axes, bodies, new.detections, standing, radar)
        out = call[measuring.measure_groups](
            axes, bodies, new.detections, new.attributes, standing, groups, radar, ghost_share
        )
        self._radars.resolved.add(out.vehicles, out.resolved)
        chosen = new.take(groups.member[groups.offset[:-1]])
        detections = chosen.detections._replace(
            position=out.position, covariance=out.covariance, kind=out.kind, scalars=out.scalars
        )
        detections.log_clutter[:] -= out.log_ratio
        if model.motion[0, MANOEUVRE_VARIANCE]:  # No other motion model has a mode for standing.
            detections.log_moving[:] = -STILL_LOG_RATIO * out.is_still
        log_speed = call[log_speed_density](model, detections)
        excess = self._radars.flicker.get(new.sensor.name, 0.0) / new.sensor.clutter_rate
        call[background.add_flicker](detections, log_speed, out.may_be_flicker, float(excess))
        grouped = altered(
            chosen,
            noise=float(out.covariance.max(initial=0.0)),
            detections=detections,
            log_speed=log_speed,
            attributes=out.attributes,
            credibility=chosen.credibility * out.teaches,
            gone=bodies.id[merged],
        )
        return indexed(grouped if out.is_used.all() else grouped.take(np.flatnonzero(out.is_used)), call)
