"""Labels: the small integers that stand for class names in kernels."""

from collections.abc import Sequence

import numpy as np

from vbtrack_ros.kernels.core.arrays import NONE, Floats, Ints
from vbtrack_ros.settings.settings import ObjectClass, Settings

# These bound the memory that is used if a detector sends instance names in place of classes.
MAX_CLASSES = 4096
MAX_CLASS_LENGTH = 256
NO_CLASS = "", "unknown", "unclassified"  # Unless the settings name such a class.


def class_settings(settings: Settings, name: str) -> tuple[str, ObjectClass]:
    """Return the spelling under which a class stands in `classes`, or else its own, and its settings."""
    found = (entry for entry in settings.classes.items() if entry[0].casefold() == name.casefold())
    return next(found, (name, ObjectClass()))


def configured_classes(settings: Settings) -> list[str]:
    """Return the classes that the settings name, in the order of their labels.

    Those that some sensor is limited to come first, so that their labels fit `SensorModel.class_mask`. Names
    that differ only in letter case are one class, which keeps its first spelling.
    """
    limited = (name for sensor in settings.sensors.values() for name in sensor.classes)
    spellings: dict[str, str] = {}
    for name in filter(None, (*limited, *settings.classes)):
        spellings.setdefault(name.casefold(), name)
    return list(spellings.values())


class Labels:
    """Gives each class name a label: first the configured ones, then others as they are met. Letter case is ignored.

    Attributes:
        names: The name of each label.
        class_sizes: (configured classes + 1, 3) Their usual sizes, or NaN. The last row is for all other labels.
    """

    def __init__(self, settings: Settings) -> None:
        self.names = configured_classes(settings)
        self._labels = dict.fromkeys(NO_CLASS, NONE) | {name.casefold(): label for label, name in enumerate(self.names)}
        sizes = [class_settings(settings, name)[1].size for name in self.names]
        self.class_sizes = np.array([size or [np.nan] * 3 for size in (*sizes, ())])

    def of(self, names: Sequence[str]) -> tuple[Ints, int]:
        """Return the labels of some names, and how many names were beyond the limits and got none."""
        try:  # Usually all names are known strings.
            return np.array([self._labels[name.casefold()] for name in names], np.int64), 0
        except (KeyError, AttributeError):
            labels, refused = [], 0
        for name in map(str, names):
            if name.casefold() not in self._labels:
                if len(self.names) >= MAX_CLASSES or len(name) > MAX_CLASS_LENGTH:
                    name, refused = "", refused + 1
                else:
                    self._labels[name.casefold()] = len(self.names)
                    self.names.append(name)
            labels.append(self._labels[name.casefold()])
        return np.array(labels, np.int64), refused

    def sizes(self, labels: Ints) -> Floats:
        """Return the usual length, width and height of each label's class, or NaN."""
        return self.class_sizes[np.minimum(labels, len(self.class_sizes) - 1)]
