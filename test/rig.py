"""Feeds a pipeline by hand."""

from messages import START, TICK
from scenes import settings_for

from vbtrack_ros import Scan
from vbtrack_ros.pipeline.items import Arrival
from vbtrack_ros.pipeline.pipeline import Pipeline
from vbtrack_ros.pipeline.transforms import Transform


class Rig:
    """A pipeline whose times are counted in ticks."""

    def __init__(self, **changes):
        self.outputs, self.said, self.watch = [], [], lambda output: None
        settings = settings_for({"frame": "odom", "sensor_names": ["a"]}, **changes)
        self.pipeline = Pipeline(
            settings, lambda output: (self.outputs.append(output), self.watch(output)), self.said.append
        )

    def scan(self, tick, sensor="a", received=None, frame="odom", points=((1.0, 2.0),), **more):
        """Return the ticks that were published at once."""
        before, now = len(self.outputs), START + round((tick if received is None else received) * TICK)
        stamp = START + round(tick * TICK)
        stamp *= abs(stamp) > 10**6  # Zero, but for rounding.
        self.pipeline.add_scan(Arrival(Scan(0.0, points, sensor, **more), stamp, now, frame))
        return self.ticks[before:]

    def link(self, parent, child, x):
        self.pipeline.add_transforms([Transform(parent, child, 0, (x, 0, 0), (1, 0, 0, 0))], True, START)

    @property
    def ticks(self):
        return [(output.stamp - START) / TICK for output in self.outputs]

    @property
    def faults(self):
        return dict(self.pipeline.faults.counts)
