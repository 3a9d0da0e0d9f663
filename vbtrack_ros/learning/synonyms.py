"""Finds which class names of different sensors mean the same, from the objects that they detect together."""

from collections.abc import Mapping

import numpy as np

from vbtrack_ros.kernels.core.arrays import NONE, Model
from vbtrack_ros.kernels.core.dispatch import unchecked_calls
from vbtrack_ros.kernels.estimation.attributes import LABELS
from vbtrack_ros.kernels.extent.bodies import Bodies
from vbtrack_ros.kernels.learning import pairing
from vbtrack_ros.kernels.sensing.detection_probability import coverage
from vbtrack_ros.sensors.measurements import Measurements
from vbtrack_ros.sensors.vocabulary import Vocabulary

MAX_FOREIGN = 256  # Names of all sensors. More are names of instances, and not of classes.
_NO_SLACK = np.zeros(pairing.ERRORS)


def foreign_labels(vocabularies: Mapping[str, Vocabulary], new: Measurements) -> set[int]:
    """Return the labels that a scan's names might mean. Mostly there are none.

    They are those that its sensor never uses, of the sensors that lack one of its own. A sensor that is limited to
    some `classes` keeps its names.
    """
    if len(vocabularies) < 2 or new.scan.class_name is None or not len(new.row) or new.sensor.settings.classes:
        return set()
    own = vocabularies[new.sensor.name].own - {NONE}
    others = [other.own for other in vocabularies.values() if len(own) + len(other.own) <= MAX_FOREIGN]
    return {label for other in others if not own <= other for label in other - own if label != NONE}


def learn_synonyms(
    model: Model,
    vocabulary: Vocabulary,
    foreign: set[int],
    new: Measurements,
    bodies: Bodies,
    view: pairing.Viewpoint,
) -> bool:
    """Pair a scan's detections with the `bodies` of `foreign` classes, and return whether its synonyms have changed.

    Of two sensors that start tracks, that whose name came later adopts the other's, so that they do not swap names.
    """
    labels, own = bodies.attributes[:, LABELS].astype(np.int64), vocabulary.latest[new.row].tolist()
    eligible = np.array([label in foreign for label in labels.tolist()], bool) & (bodies.existence > 0.5)
    if not eligible.any():
        return False
    unnamed = new.detections._replace(label=np.full(len(own), NONE))
    found = unchecked_calls(model)[pairing.pair](bodies, eligible, unnamed, new.located, new.noise, view, _NO_SLACK)
    pairs = [(own[j], labels.item(found.body[j])) for j in found.is_clear.nonzero()[0].tolist()]
    points = np.ascontiguousarray(bodies.mean[eligible, : len(model.axes)])
    in_view = labels[eligible][coverage(model, new.pose[None], new.sensor.fov[None], points) > 0.5].tolist()
    return vocabulary.count(new.time, [(a, b) for a, b in pairs if b < a or not new.sensor.starts_tracks], own, in_view)
