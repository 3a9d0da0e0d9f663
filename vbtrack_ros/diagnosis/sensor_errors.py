"""Describes each sensor's innovations, mount and clock, for diagnostics and the end of a replay."""

from collections import defaultdict

from vbtrack_ros.frames.mounts import Mounts

from .consistency import Consistency


class SensorErrors:
    """What is known of the sensors' errors.

    Attributes:
        innovations: Those of each sensor that has had a detection, by name.
    """

    def __init__(self, mounts: Mounts) -> None:
        self.mounts = mounts
        self.innovations: defaultdict[str, Consistency] = defaultdict(Consistency)

    def of_sensor(self, name: str) -> dict[str, str]:
        """Describe a sensor's innovations and registration, so far as they are known."""
        innovations = self.innovations[name].text() if name in self.innovations else ""
        found = {"innovations": innovations, "registration": self.mounts.text(name)}
        return {key: text for key, text in found.items() if text}

    def problem(self, name: str) -> str:
        """Say why a sensor makes the covariances untrustworthy, or nothing."""
        return self.innovations[name].problem() if name in self.innovations else ""

    def lines(self) -> list[str]:
        """Return a line for all that `of_sensor` has on each sensor."""
        found = ((name, *entry) for name in self.innovations for entry in self.of_sensor(name).items())
        return [f"{key} of {name or 'sensor'}: {text}" for name, key, text in found]

    def warnings(self) -> list[str]:
        """Return a line for each sensor that has a `problem`."""
        return [f"{name or 'sensor'}: {problem}" for name in self.innovations if (problem := self.problem(name))]
