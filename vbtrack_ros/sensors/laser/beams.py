"""A laser's field of view, from the `beams` of its scan."""

from vbtrack_ros.kernels.core.arrays import Floats
from vbtrack_ros.kernels.sensing.beams import beam_span

MIN_STEP = 1e-9  # rad. Beams that are closer together span no field of view.
MIN_RANGE, MAX_RANGE = 1e-3, 1e7  # m. Keep the area of the field of view positive and finite.


def beam_fov(beams: Floats) -> dict[str, tuple[float, float]]:
    """Return the field of view that a laser's beams span, under the settings' names."""
    low, high, step, farthest = beam_span(beams)
    if not step > MIN_STEP:
        return {}
    reach = min(max(farthest, MIN_RANGE), MAX_RANGE)
    return {"azimuth_limits": (low - step, high + step), "range_limits": (0.0, reach)}
