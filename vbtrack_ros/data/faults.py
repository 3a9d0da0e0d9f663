"""The ways in which input goes wrong, and a count of each."""

from collections import Counter
from enum import Enum

from vbtrack_ros.errors import printable


class Fault(Enum):
    """A kind of bad input or overload. Its value is the message for the user, with cause and remedy."""

    BAD_DETECTION = "detections dropped for a NaN, infinite or absurd position; check the detector"
    BAD_COVARIANCE = "covariances replaced by position_std, being huge or not positive definite; check the detector"
    BAD_SCORE = "scores ignored, being outside 0 to 1; scale the detector's scores"
    TOO_MANY_DETECTIONS = "detections shed from scans over the limit; filter or cluster them first"
    TOO_MANY_CLASSES = "class names ignored, being too many or too long; send classes, not instance names"
    TOO_MANY_TRACKS = "weakest tracks shed at the limit; raise clutter_rate or lower birth.rate"
    FULL_GATE = "detections left out of a gate that held over 32; cluster them first, or lower the noise or speed_std"
    OTHER_READING = (
        "change in how its speeds are read, to fit how its detections move; set that to be right from the start"
    )
    UNFIT_SPEEDS = (
        "scans used without their speeds, which fit no motion of the detections; check the unit and the odometry"
    )
    APPROXIMATED = "clusters were too large for the chosen method and were approximated; jpda_lbp and vb have no limit"
    TOO_LATE = "scans dropped as too late; raise max_lateness or check the sensor's clock"
    UNREADABLE = "messages dropped as unreadable; check the publisher's message type"
    NO_STAMP = "scans had no stamp and were given their receive time; stamp them in the driver"
    REPEATED_STAMP = "scans dropped as repeats; check for a second publisher or a frozen driver"
    STUCK_STAMP = (
        "scans kept their stamp from the one before and were given their receive time; check the driver's clock"
    )
    WILD_STAMP = "scans had a stamp far from all others and were given their receive time; check the sensor's clock"
    OVERLOAD = "messages shed, as the tracker fell behind; lower the sensors' rates, use jpda_lbp or raise max_backlog"
    FULL_QUEUE = "messages or more dropped by DDS from a full queue, as the node was busy; lower the topic's rate"
    NO_FRAME = "scans had no frame id and were taken to be in the tracking frame; set it in the driver"
    NO_CALIBRATION = "scans dropped for lack of a calibrated CameraInfo; set camera_info_topic, or space to image"
    NO_IMAGE = "scans were used without appearance, as no image had their stamp; check image_topic"
    WRONG_SPACE = "scans dropped for having no boxes, which space: image needs; change space or sensor_names"
    HUGE_CLOUD = "clouds dropped for having over a million points; thin them first"
    MAP_CLOUD = "raw clouds dropped for being in a map's frame, which hides where they were seen from; use the driver's"
    NO_TRANSFORM = "scans dropped for lack of a transform to the tracking frame; check /tf, /tf_static and frame"
    NO_MAP_TRANSFORM = "scans used without the map, for lack of a transform to it; check the localisation"
    BAD_TRANSFORM = "transforms ignored as not finite, not a rotation or over the frame limit; check their publisher"
    RESTART = "restarts, as time ran backwards or leapt ahead; expected when a bag loops"
    FAILURE = "restarts after an error in the tracker itself; please report it with a bag"


# The faults that cost a whole message.
DROPS = (
    *(Fault.TOO_LATE, Fault.UNREADABLE, Fault.REPEATED_STAMP, Fault.OVERLOAD, Fault.FULL_QUEUE),
    *(Fault.NO_CALIBRATION, Fault.WRONG_SPACE, Fault.HUGE_CLOUD, Fault.MAP_CLOUD, Fault.NO_TRANSFORM),
)


class FaultError(Exception):
    """Raised for a message that is to be dropped, and counted under `fault`."""

    def __init__(self, fault: Fault, detail: str) -> None:
        super().__init__(detail)
        self.fault = fault


class Faults:
    """Counts each kind of fault for each source: a sensor, a topic or the tracker."""

    def __init__(self) -> None:
        self.counts: Counter[tuple[str, Fault]] = Counter()
        self._details: dict[tuple[str, Fault], str] = {}

    def note(self, source: str, fault: Fault, count: int = 1, detail: str = "") -> None:
        """Count a fault, unless `count` is zero. The latest `detail` is kept."""
        if count:
            self.counts[source, fault] += int(count)
            self._details[source, fault] = f" ({' '.join(detail.split())[:200]})" if detail else ""

    def describe(self, source: str, fault: Fault) -> str:
        """Return a line for the user with the source, count, cause and remedy of one fault."""
        return printable(
            f"{source or 'sensor'}: {self.counts[source, fault]} {fault.value}{self._details[source, fault]}"
        )

    def lines(self) -> list[str]:
        """Describe every fault so far."""
        return [self.describe(*key) for key in self.counts]
