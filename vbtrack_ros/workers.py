"""Runs a function on many tasks in worker processes, which end with this process.

`ProcessPoolExecutor` cannot stop a running task, and its semaphores would outlive a process that a signal ends. So do
loky's. And every process that `multiprocessing` starts would run the caller's main script again.
"""

import os
import signal
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Mapping
from contextlib import suppress
from multiprocessing.connection import Connection, Pipe, wait
from typing import Any, TypeVar

from vbtrack_ros.stopping import INTERRUPTED, exit_on_signal, on_stop, starting_child

STOP_TIMEOUT = 10.0  # s for a worker to remove its unfinished output, which a slow disk can delay. Then it is killed.
_WORKER = "import sys; sys.path[:] = sys.argv[2:]; from vbtrack_ros.workers import serve; serve(int(sys.argv[1]))"

Task = TypeVar("Task")
Result = TypeVar("Result")


def _stop_with_parent(main_thread: int) -> None:
    os.read(0, 1)  # The parent never writes, so this returns when it has gone.
    signal.pthread_kill(main_thread, signal.SIGTERM)


def serve(descriptor: int) -> None:
    """Be a worker: answer each (function, task) with its result, until the parent has gone or sends SIGTERM."""
    connection = Connection(descriptor)
    threading.Thread(target=_stop_with_parent, args=[threading.get_ident()], daemon=True).start()
    with exit_on_signal(INTERRUPTED), suppress(EOFError, ConnectionError):
        while True:
            function, task = connection.recv()
            connection.send(function(task))


def _exit_code(process: subprocess.Popen[bytes]) -> int:
    """Wait for a worker that is ending, and kill it if that takes too long."""
    with suppress(subprocess.TimeoutExpired):
        process.wait(STOP_TIMEOUT)
    with process:
        process.kill()
    return process.returncode


class _Workers:
    """Worker processes, each known by the parent's end of its pipe."""

    def __init__(self, environment: Mapping[str, str]) -> None:
        self._environment = {**os.environ, **environment}
        self._processes: dict[Connection, subprocess.Popen[bytes]] = {}

    def start(self) -> Connection:
        """Start a worker and return its connection."""
        ours, theirs = Pipe()
        with theirs, starting_child():
            command = [sys.executable, "-c", _WORKER, str(theirs.fileno()), *map(str, sys.path)]
            self._processes[ours] = subprocess.Popen(
                command, stdin=subprocess.PIPE, pass_fds=[theirs.fileno()], env=self._environment
            )
        return ours

    def death_of(self, connection: Connection) -> ChildProcessError:
        """Return the error for a worker whose pipe has closed."""
        return ChildProcessError(f"it ended with the exit code {_exit_code(self._processes[connection])}")

    def stop(self) -> None:
        """Stop all workers and wait for them."""
        for process in self._processes.values():
            process.terminate()
        for connection, process in self._processes.items():
            connection.close()
            _exit_code(process)


def in_processes(
    function: Callable[[Task], Result], tasks: Iterable[Task], count: int, environment: Mapping[str, str] | None = None
) -> Generator[tuple[Task, Result | ChildProcessError], None, None]:
    """Yield each task with its result as it ends, running up to `count` at once.

    A worker that dies gives a `ChildProcessError` as its task's result, and a new worker takes its place.
    `environment` has variables to set for the workers.
    """
    workers, waiting = _Workers(environment or {}), deque(tasks)
    idle: list[Connection] = []
    busy: dict[Any, Task] = {}
    with on_stop(workers.stop):
        try:
            while waiting or busy:
                while waiting and len(busy) < count:
                    connection, task = idle.pop() if idle else workers.start(), waiting.popleft()
                    busy[connection] = task
                    with suppress(ConnectionError):  # The worker has died, which the read below finds too.
                        connection.send((function, task))
                ready: Any = wait(list(busy))[0]
                try:
                    result = ready.recv()
                    idle.append(ready)
                except (EOFError, OSError):
                    result = workers.death_of(ready)
                yield busy.pop(ready), result
        finally:
            workers.stop()
