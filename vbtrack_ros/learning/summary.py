"""Describes what a learner knows in a few words, for diagnostics and replay's summary. It changes nothing."""

import math

import numpy as np

from vbtrack_ros.kernels.core.arrays import AZIMUTH_BINS, CLASS_BINS, Flags, Floats
from vbtrack_ros.kernels.learning import statistics
from vbtrack_ros.kernels.learning.statistics import ACCELERATION, DEATHS, HIDINGS, SPEED, WAKINGS, WEIGHT
from vbtrack_ros.settings.learnt import range_edge

from .coverage import AZIMUTHS, CLASSES, RANGES, blind_bins
from .learner import Learner

STRAY_SHARE = 0.002  # A bin with less than this part of a sensor's detections is not counted to its field of view.
LEAST_WATCHED = 0.5  # s. A class is shown once its objects have been followed for so long between them.
_NOISE_UNITS = {
    "position_std": "m",
    "range_std": "m in range",
    "azimuth_std": "rad",
    "doppler_std": "m/s in Doppler",
    "velocity_std": "m/s",
    "box_std": "of a box's size",
}


def rounded(value: float, digits: int = 2) -> str:
    """Return a number with so many significant digits, and no exponent."""
    return np.format_float_positional(value, digits, fractional=False, trim="-")


def score_text(score: float) -> str:
    """Return a score with enough digits to tell it from 1."""
    return rounded(score, max(2, 1 - math.floor(math.log10(max(1 - score, 1e-9)))))


def _field_of_view(counts: Floats, image: bool) -> str:
    """Describe the ranges and azimuths at which a sensor has had detections."""
    ranges, azimuths = ((part > STRAY_SHARE * part.sum()).nonzero()[0] for part in (counts[RANGES], counts[AZIMUTHS]))
    parts = []
    if len(ranges):
        near, far = rounded(range_edge(ranges[0], image)), rounded(range_edge(ranges[-1] + 1, image))
        parts.append(f"heights of {near} to {far} px" if image else f"{near} to {far} m")
    if len(blind := blind_bins(azimuths)) and not image:
        low, high = (
            360 * edge // AZIMUTH_BINS - 180 for edge in ((blind[-1] + 1) % AZIMUTH_BINS, blind[0] or AZIMUTH_BINS)
        )
        parts.append(f"{low} to {high} deg")
    elif len(azimuths) and not image:
        parts.append("all round")
    return ", ".join(parts)


def _class_name(name: str) -> str:
    return name if name.isprintable() else repr(name)


def of_sensor(learner: Learner, name: str) -> dict[str, str]:
    """Return what has been learnt of a sensor, by topic. What the user gave is left out."""
    sensor = learner.sensors.get(name)
    if sensor is None or sensor.noise is None:
        return {}
    values, found = sensor.values, {}
    if sensor.scores.is_fitted and "neutral_score" in sensor.learns:
        neutral = sensor.scores.neutral_score()
        found["scores"] = "all count" if neutral is None else f"count from {score_text(neutral)}"
    if "clutter_rate" in values:
        found["clutter"] = f"{rounded(values['clutter_rate'])} a scan"
    if "detection_probability" in values:
        found["P_D"] = rounded(values["detection_probability"])
    found["noise"] = ", ".join(f"{rounded(values[key])} {unit}" for key, unit in _NOISE_UNITS.items() if key in values)
    if values.get("doppler_limit"):
        found["Doppler"] = f"wraps at {rounded(values['doppler_limit'])} m/s"
    if "detection_probability" in values:
        found["field of view"] = _field_of_view(sensor.counts, learner.model.image)
        counts = zip(learner.labels.names, sensor.counts[CLASSES][1:], strict=False)
        found["classes"] = ", ".join(_class_name(kind) for kind, count in counts if count)
    return {key: text for key, text in found.items() if text}


def _of_class(values: Floats, learns: Flags, image: bool) -> str:
    length, standing = "heights" if image else "m", statistics.STANDING_SHARE
    parts = {
        ACCELERATION: f"process noise {rounded(values[ACCELERATION])} {length}^2/s^3",
        SPEED: f"speed std {rounded(math.sqrt(values[SPEED]))} {length}/s",
    }
    if learns[DEATHS]:
        parts[DEATHS] = f"lifetime {rounded(1 / values[DEATHS])} s"
    if learns[WAKINGS]:
        parts[WAKINGS] = f"gaps of {rounded(1 / values[WAKINGS])} s"
    if learns[HIDINGS] and values[HIDINGS]:
        parts[HIDINGS] = f"a gap every {rounded(1 / values[HIDINGS])} s"
    if not image:
        parts[standing] = f"{100 * values[standing]:.0f} % standing"
    return "; ".join(text for unknown, text in parts.items() if learns[unknown])


def of_objects(learner: Learner) -> dict[str, str]:
    """Return what has been learnt of each class that has had an object."""
    objects, image = learner.objects, learner.model.image
    names = ["objects with no class", *(f"class {_class_name(name)}" for name in learner.labels.names[:CLASS_BINS])]
    rows = (objects.by_class.sums[: len(names), DEATHS, WEIGHT] >= LEAST_WATCHED).nonzero()[0].tolist()
    if rows == [0]:
        names[0] = "objects"
    found = {names[row]: _of_class(objects.values[row], objects.learns[row], image) for row in rows}
    return {name: text for name, text in found.items() if text}


def summary_lines(learner: Learner) -> list[str]:
    """Return a line for each sensor and each class of which something has been learnt, and for each change."""
    sensors = {
        name or "sensor": "; ".join(f"{key} {text}" for key, text in of_sensor(learner, name).items())
        for name in learner.sensors
    }
    lines = [f"learnt of {name}: {text}" for name, text in (sensors | of_objects(learner)).items() if text]
    return lines + learner.changes.lines()
