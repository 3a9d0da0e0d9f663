"""Fills the cache of compiled kernels on all cores.

numba compiles a kernel at its first call, and only one at a time in a process. So a rehearsal, which is a function that
makes those first calls, is run as plain Python to learn the kernels and their argument types. Worker processes then
compile them into the cache.
"""

import gc
import os
import re
import sys
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

import numba

from vbtrack_ros.workers import in_processes

from . import interpreted
from .jit import COMPILED, NotCachedError, only_cached

WORKER_MEMORY = 900e6  # Bytes.
MAX_WORKERS = 6  # More would only wait for the largest kernel.
GC_THRESHOLD = 200_000  # Allocations between two garbage collections. The default costs a tenth of the compile time.
REPORT_PERIOD = 3.0  # s. The least time between two reports of progress.

Rehearsal = Callable[[], object]  # It must be possible to pickle it.

_rehearsed: set[Rehearsal] = set()
_lock = threading.RLock()


class Progress(NamedTuple):
    """How many kernels have been compiled, and what `share` they are of the code to compile."""

    done: int
    total: int
    share: float
    seconds: float

    def __str__(self) -> str:
        if not self.done:
            return f"compiling kernels, the first time only: {self.total} to do"
        return f"compiling kernels: {self.share:.0%}, {self.done} of {self.total} after {self.seconds:.0f} s"


class _Task(NamedTuple):
    """One signature of a kernel. `size` is the length of its bytecode and all its callees'."""

    module: str
    name: str
    signature: tuple[Any, ...]
    size: int

    @property
    def kernel(self) -> Any:
        return getattr(import_module(self.module), self.name)


def _add_with_callees(function: Any, found: set[Any]) -> None:
    """Add a plain Python kernel to a set, with all the kernels that it names, however indirectly."""
    found.add(function)
    names = function.__code__.co_names
    named = [function.__globals__.get(name) for name in names]
    named += [getattr(module, name, None) for module in named if isinstance(module, type(sys)) for name in names]
    for callee in [getattr(value, "kernel_source", None) for value in named]:
        if callee and callee not in found:
            _add_with_callees(callee, found)


def _plan(rehearsals: Sequence[Rehearsal]) -> list[_Task]:
    """Return what the rehearsals call. This process must run kernels as plain Python."""
    calls: dict[tuple[Any, tuple[Any, ...]], None] = {}
    interpreted.listeners.append(lambda kernel, values: calls.setdefault((kernel, tuple(map(numba.typeof, values)))))
    for rehearsal in rehearsals:
        rehearsal()
    tasks = []
    for function, signature in calls:
        _add_with_callees(function, reached := set[Any]())
        size = sum(len(each.__code__.co_code) for each in reached)
        tasks.append(_Task(function.__module__, function.__name__, signature, size))
    return tasks


def _in_order(tasks: list[_Task]) -> list[_Task]:
    """Put the largest kernel first, since it takes longest, and the other large ones after the small ones.

    Large kernels share most of their callees, which workers would compile twice if they met them at the same time.
    """
    ranked = sorted(tasks, key=lambda task: -task.size)
    large = len(ranked) // 4
    return ranked[:1] + ranked[1:][large:] + ranked[1:][:large]


def _compile(task: _Task) -> None:
    gc.set_threshold(GC_THRESHOLD)
    with suppress(Exception):  # The parent compiles whatever is missing, and then shows the error.
        task.kernel.compile(task.signature)


def _worker_count() -> int:
    """Return how many workers the cores and the free memory allow."""
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    with suppress(OSError):
        if free := re.search(r"MemAvailable:\s*(\d+) kB", Path("/proc/meminfo").read_text()):
            count = min(count, int(1024 * int(free[1]) / WORKER_MEMORY))
    return min(max(count, 1), MAX_WORKERS)


def _fill_cache(rehearsals: Sequence[Rehearsal], report: Callable[[Progress], None]) -> None:
    began = reported = time.monotonic()
    ((_, planned),) = in_processes(_plan, [rehearsals], 1, {"NUMBA_DISABLE_JIT": "1"})
    if isinstance(planned, ChildProcessError):
        return
    tasks = _in_order([task for task in planned if not task.kernel.is_cached(task.signature)])
    size, total = 0, sum(task.size for task in tasks)
    report(Progress(0, len(tasks), 0.0, time.monotonic() - began))
    with closing(in_processes(_compile, tasks, _worker_count())) as results:
        for done, (task, _) in enumerate(results, 1):
            size, now = size + task.size, time.monotonic()
            if now - reported >= REPORT_PERIOD or done == len(tasks):
                report(Progress(done, len(tasks), size / total, now - began))
                reported = now


def is_prepared(rehearsal: Rehearsal) -> bool:
    """Tell, without waiting, whether all the kernels that a rehearsal calls have been loaded."""
    return not COMPILED or rehearsal in _rehearsed


def load_if_cached(rehearsals: Sequence[Rehearsal]) -> bool:
    """Load the kernels that the rehearsals call, up to the first that is not cached. Return whether that was all."""
    with _lock, only_cached(), suppress(NotCachedError):
        _rehearse(rehearsals)
        return True
    return False


def prepare_kernels(rehearsals: Sequence[Rehearsal], report: Callable[[Progress], None]) -> None:
    """Load every kernel that the rehearsals call, once in a process. If some must be compiled, report the progress.

    What the workers fail to leave in the cache, as on a full disk, is compiled in this process.
    """
    with _lock:
        if load_if_cached(rehearsals):
            return
        if os.name == "posix" and sys.executable:
            with suppress(OSError):  # No process could be started.
                _fill_cache([rehearsal for rehearsal in rehearsals if not is_prepared(rehearsal)], report)
        _rehearse(rehearsals)


def _rehearse(rehearsals: Sequence[Rehearsal]) -> None:
    for rehearsal in rehearsals:
        if not is_prepared(rehearsal):
            rehearsal()
            _rehearsed.add(rehearsal)
