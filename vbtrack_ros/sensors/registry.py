"""The kinds of front end, and the choice of one for each scan."""

from collections import defaultdict
from typing import NamedTuple

from vbtrack_ros.data.faults import Fault
from vbtrack_ros.data.scan import Scan, altered
from vbtrack_ros.errors import InputError

from .boxes import Boxes
from .camera.image import Image
from .camera.in_space import Camera
from .camera.ranging import RangingCamera
from .cloud.front_end import Cloud
from .columns import Columns, columns_of
from .front_end import Context, FrontEnd
from .laser.front_ends import Laser, Segments
from .points import Bearings, Points
from .priors import Priors
from .radar.object_lists import ObjectList
from .radar.returns import Returns
from .vocabulary import Vocabulary

# A scan goes to the first that accepts it.
KINDS: tuple[type[FrontEnd], ...] = (
    Image,
    Laser,
    Cloud,
    RangingCamera,
    Camera,
    Returns,
    ObjectList,
    Segments,
    Bearings,
    Boxes,
    Points,
)


class Reading(NamedTuple):
    """A scan whose arrays have been checked."""

    name: str  # Of its sensor.
    front_end: FrontEnd
    columns: Columns  # With class labels, and without the classes that the sensor is not used for.
    priors: Priors  # Those of its front end or, if it is empty, of its sensor's kind so far.


class FrontEnds:
    """The front ends of all sensors."""

    def __init__(self, context: Context) -> None:
        self.context = context
        self.vocabularies: defaultdict[str, Vocabulary] = defaultdict(Vocabulary)  # Of the sensors that name classes.
        self._made: dict[tuple[str, type[FrontEnd]], FrontEnd] = {}
        self._latest: dict[str, FrontEnd] = {}  # That of each sensor's latest scan that showed its kind.
        self._bins = 0  # Of the appearance histograms, once one has come.

    def restart(self) -> None:
        """Forget the recent scans and tracks."""
        for front_end in self._made.values():
            front_end.restart()

    def read(self, scan: Scan) -> Reading:
        """Check a scan and find its front end, or raise `InputError`."""
        settings, name = self.context.settings, self._name_of(scan.sensor)
        sensor, columns = settings.sensor(name), columns_of(scan)
        if scan.class_name is not None:
            columns.label, is_listed, refused = self.vocabularies[name].read(
                scan.class_name, sensor, self.context.labels
            )
            self.context.faults.note(name, Fault.TOO_MANY_CLASSES, refused)
            if is_listed is not None:
                columns = columns.take(is_listed)
        if columns.appearance is not None:
            self._bins = self._bins or columns.appearance.shape[1]
            if columns.appearance.shape[1] != self._bins:
                raise InputError(f"the scan's appearance must have {self._bins} bins, as earlier ones had")
        if sensor.range_from == "auto" and columns.box is not None and self.context.is_ranged(scan.time):
            sensor = altered(sensor, range_from="none")
        for kind in KINDS:
            if kind.accepts(scan, columns, settings, sensor):
                break
        front_end = self._made.get((name, kind)) or self._made.setdefault((name, kind), kind(self.context))
        if len(columns) or (kind is not Points and name not in self._latest):
            self._latest[name] = front_end
        priors = self._latest.get(name, front_end).priors
        if priors.starts_tracks and priors.measures_range and sensor.starts_tracks:
            self.context.ranged_at = scan.time
        return Reading(name, front_end, columns, priors)

    def _name_of(self, name: str) -> str:
        """Return the name of a scan's sensor, or raise `InputError`. An empty one stands for the only sensor."""
        settings = self.context.settings
        names = settings.sensor_names
        if not name and len(known := names or tuple(settings.sensors)) == 1:
            name = known[0]
        if names and name not in names:
            raise InputError(f"the scan's sensor is {name!r}, but sensor_names has {', '.join(names)}")
        return name
