"""How what the tracker has learnt is stored among the settings. docs/learning.md describes the format."""

import math
from dataclasses import dataclass

from vbtrack_ros.errors import InputError
from vbtrack_ros.kernels.core.arrays import AZIMUTH_BINS, CLASS_BINS, RANGE_BINS
from vbtrack_ros.kernels.learning.statistics import FACTORS, OBJECT_UNKNOWNS

from .rules import names, number, numbers

FORMAT = 2
LARGEST = 1e16
BIN_COLUMNS = 3  # Detections; the factor on P_D and its weight.
CLASS_COLUMNS = 5  # The same; then the factor on the odds of a ghost and its weight.
SCORE_COLUMNS = 4  # A score's logit, the shares on lasting and on short paths, and how many samples those stand for.
MAX_SCORE_ROWS = 256


@dataclass(frozen=True)
class Learnt:
    """What has been learnt of objects. `vbtrack fit` and the service `~/save` write it; it is not set by hand."""

    version: int = number(FORMAT, "", 1, 1000, "Format of all that stands under learnt.")
    classes: tuple[str, ...] = names("The classes that the rows of the learnt tables stand for.")
    objects: tuple[float, ...] = numbers(
        "", 0.0, LARGEST, "Means and weights: for all objects, for those with no class, and for each class.", ()
    )


@dataclass(frozen=True)
class LearntSensor:
    """What has been learnt of one sensor."""

    means: tuple[float, ...] = numbers("", 0.0, LARGEST, "Means and weights of its single numbers.", (2 * FACTORS,))
    scores: tuple[float, ...] = numbers("", -LARGEST, LARGEST, "How long its detections' paths last, by score.", ())
    by_class: tuple[float, ...] = numbers("", 0.0, LARGEST, "How it differs from class to class.", ())
    by_range: tuple[float, ...] = numbers("", 0.0, LARGEST, "How it differs with range.", (BIN_COLUMNS * RANGE_BINS,))
    by_azimuth: tuple[float, ...] = numbers(
        "", 0.0, LARGEST, "How it differs with azimuth.", (BIN_COLUMNS * AZIMUTH_BINS,)
    )


NOTHING_LEARNT, UNKNOWN_SENSOR = Learnt(), LearntSensor()


def range_edge(index: int, image: bool) -> float:
    """Return where a range bin begins: in metres, or in an image as a box's height in pixels."""
    return 2.0 ** (index / 2) if image else math.sqrt(2.0**index - 1)


def check_version(version: object) -> None:
    """Raise `InputError` for a newer format than this release can read."""
    if isinstance(version, int | float) and version > FORMAT:
        raise InputError(f"learnt.version is {version}, but this release reads up to {FORMAT}; upgrade it")


def check_learnt(learnt: Learnt) -> None:
    """Raise `InputError` unless this release can read what was learnt of objects."""
    check_version(learnt.version)
    if len(learnt.classes) >= CLASS_BINS or len(set(learnt.classes) - {""}) < len(learnt.classes):
        raise InputError(f"learnt.classes must hold fewer than {CLASS_BINS} names, each once")
    if len(learnt.objects) not in (0, length := 2 * OBJECT_UNKNOWNS * (len(learnt.classes) + 2)):
        raise InputError(f"learnt.objects must have {length} numbers for these learnt.classes")


def check_learnt_sensor(sensor: LearntSensor, learnt: Learnt, name: str) -> None:
    """Raise `InputError` unless the tables of the group `name` have their shapes and ranges."""
    if len(sensor.by_class) not in (0, length := CLASS_COLUMNS * (len(learnt.classes) + 1)):
        raise InputError(f"{name}.by_class must have {length} numbers for these learnt.classes")
    scores = sensor.scores
    if len(scores) % SCORE_COLUMNS or len(scores) > SCORE_COLUMNS * MAX_SCORE_ROWS:
        raise InputError(f"{name}.scores must have {SCORE_COLUMNS} numbers in each of at most {MAX_SCORE_ROWS} rows")
    for lasting, short, count in zip(*(scores[column::SCORE_COLUMNS] for column in (1, 2, 3)), strict=True):
        if min(lasting, short) < 0 or lasting + short > 1.001 or count <= 0:
            raise InputError(f"{name}.scores needs two shares that sum to at most 1 and a count above 0 in each row")
