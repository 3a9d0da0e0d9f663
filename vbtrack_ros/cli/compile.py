"""`vbtrack compile`: fills the cache of kernels, so that no later start with these settings compiles."""

from vbtrack_ros.errors import InputError
from vbtrack_ros.folders import can_write
from vbtrack_ros.formats.messages.cdr import warm_up_reading
from vbtrack_ros.formats.messages.topics import configured_kinds
from vbtrack_ros.kernels.core.cache import cache_root
from vbtrack_ros.settings.settings import Settings
from vbtrack_ros.stopping import BackgroundCall
from vbtrack_ros.visual import follower

from .inputs import load_kernels
from .terminal import say


def compile_kernels(settings: Settings, with_follower: bool) -> None:
    """Compile what the node and replay need with these settings, and perhaps what following needs."""
    if not can_write(cache_root()):
        raise InputError(f"{cache_root()} cannot be written; choose another folder with NUMBA_CACHE_DIR")
    load_kernels(settings, say, configured_kinds(settings), [warm_up_reading])
    if with_follower:
        BackgroundCall(lambda: follower.warm_up(lambda progress: say(str(progress)))).wait()
    say(f"the kernels of {settings.tracker} in space: {settings.space} are in {cache_root()}")
