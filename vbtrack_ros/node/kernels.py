"""Loads the kernels that the node's sensors need, and compiles them while the node goes on with its work."""

from collections.abc import Callable, Collection

from vbtrack_ros.formats.messages.cdr import warm_up_reading
from vbtrack_ros.formats.messages.topics import configured_kinds, full_type, kinds_of
from vbtrack_ros.kernels.core.parallel import Progress, is_prepared, load_if_cached, prepare_kernels
from vbtrack_ros.settings.settings import Settings
from vbtrack_ros.stopping import BackgroundCall
from vbtrack_ros.trackers.warm_up import rehearsals_of, warm_up


def load_at_start(settings: Settings, report: Callable[[Progress], None]) -> None:
    """Load the kernels that are sure to be needed, and of those that may be, the ones that are compiled already."""
    types = [full_type(sensor.type) or "unknown" for sensor in settings.sensors.values()]
    warm_up(settings, report, kinds_of(types), [warm_up_reading])
    for rehearsal in rehearsals_of(settings, configured_kinds(settings)):
        load_if_cached([rehearsal])


class LaterKernels:
    """Compiles the kernels for a kind of sensor when one first appears."""

    def __init__(self, settings: Settings, report: Callable[[Progress], None]) -> None:
        self._settings, self._report = settings, report
        self._compiling: BackgroundCall | None = None

    def are_ready(self, types: Collection[str]) -> bool:
        """Tell whether sensors with these message types can be tracked together. If not, begin to compile for them."""
        needed = rehearsals_of(self._settings, kinds_of(types))
        if all(map(is_prepared, needed)):
            return True
        if self._compiling and not self._compiling.is_alive():
            self._compiling.wait()  # Raises what went wrong.
            self._compiling = None
        self._compiling = self._compiling or BackgroundCall(lambda: prepare_kernels(needed, self._report))
        return False
