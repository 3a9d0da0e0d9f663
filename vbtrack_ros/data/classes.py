"""Labels: the small integers that stand for class names in kernels."""

from collections.abc import Sequence

import numpy as np

from vbtrack_ros.kernels.core.arrays import NONE, Floats, Ints
from vbtrack_ros.settings.settings import Settings

# These bound the memory that is used if a detector sends instance names in place of classes.
MAX_CLASSES = 4096
MAX_CLASS_LENGTH = 256


def configured_classes(settings: Settings) -> list[str]:
    """Return the classes that the settings name, in the order of their labels.

    Those that some sensor is limited to come first, so that their labels fit `SensorModel.class_mask`.
    """
    limited = (name for sensor in settings.sensors.values() for name in sensor.classes)
    return [name for name in dict.fromkeys((*limited, *settings.classes)) if name]


class Labels:
    """Gives each class name a label: first the configured ones, then others as they are met.

    Attributes:
        names: The name of each label.
        class_sizes: (configured classes + 1, 3) Their usual sizes, or NaN. The last row is for all other labels.
    """

    def __init__(self, settings: Settings) -> None:
        self.names = configured_classes(settings)
        self._labels = {"": NONE} | {name: label for label, name in enumerate(self.names)}
        sizes = [settings.classes[name].size if name in settings.classes else () for name in self.names]
        self.class_sizes = np.array([size or [np.nan] * 3 for size in (*sizes, ())])

    def of(self, names: Sequence[str]) -> tuple[Ints, int]:
        """Return the labels of some names, and how many names were beyond the limits and got none."""
        try:  # Usually all names are known strings.
            return np.array([self._labels[name] for name in names], np.int64), 0
        except (KeyError, TypeError):
            labels, refused = [], 0
        for name in map(str, names):
            if name not in self._labels:
                if len(self.names) >= MAX_CLASSES or len(name) > MAX_CLASS_LENGTH:
                    name, refused = "", refused + 1
                else:
                    self._labels[name] = len(self.names)
                    self.names.append(name)
            labels.append(self._labels[name])
        return np.array(labels, np.int64), refused

    def sizes(self, labels: Ints) -> Floats:
        """Return the usual length, width and height of each label's class, or NaN."""
        return self.class_sizes[np.minimum(labels, len(self.class_sizes) - 1)]
