"""Ends the process on SIGINT, SIGTERM or SIGHUP, after removing its unfinished files and stopping its child processes.

The signal handler never raises. Python runs a handler inside whatever Python code comes next, which includes the
functions that numba calls to convert a kernel's results and that LLVM calls while it compiles. Neither expects an
exception there: it is lost, or the process crashes. So the handler runs the registered clean-ups itself and exits.

Only the standard library is imported here, so that the handler is in place before the slow imports.
"""

import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import NoReturn

SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
INTERRUPTED = 130  # Exit code of a command that a signal has stopped: 128 + SIGINT, as shells report Ctrl-C.
POLL_PERIOD = 0.05  # s between checks for a stop while waiting. Short enough to feel immediate.


class _State:
    """What the handler needs to know. There is one per process, as there is one handler."""

    def __init__(self) -> None:
        self.exit_code, self.message = INTERRUPTED, ""
        self.requested = False
        self.open_sections = 0  # Of `uninterrupted`.
        self.clean_ups: list[Callable[[], object]] = []


_state = _State()


def _exit() -> NoReturn:
    _state.open_sections += 1  # A second signal must not start the clean-ups again.
    for clean_up in _state.clean_ups[::-1]:
        with suppress(Exception):  # One that fails must not keep the others from running.
            clean_up()
    with suppress(OSError):
        os.write(2, _state.message.encode())  # The signal may have come in the middle of a write to sys.stderr.
    os._exit(_state.exit_code)


def _handle(number: int, frame: object) -> None:
    _state.requested = True
    if not _state.open_sections:
        _exit()


@contextmanager
def exit_on_signal(exit_code: int, message: str = "", *, owns_process: bool = True) -> Iterator[None]:
    """Within the block, make the SIGNALS run the clean-ups, print the message and end the process.

    If the block `owns_process`, they are ignored after it, so that a late signal cannot disturb the interpreter's
    shutdown or change the exit code. Otherwise the caller's handlers are put back.
    """
    _state.exit_code, _state.message = exit_code, message
    # A shell starts background jobs with SIGINT ignored, so that Ctrl-C does not reach them.
    wanted = [number for number in SIGNALS if signal.getsignal(number) is not signal.SIG_IGN]
    previous = {number: signal.getsignal(number) for number in SIGNALS}
    for number in wanted:
        signal.signal(number, _handle)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, SIGNALS)  # The parent may have used `starting_child`.
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, signal.SIG_IGN if owns_process else handler)


@contextmanager
def on_stop(clean_up: Callable[[], object]) -> Iterator[None]:
    """Have a function called if a signal ends the process within the block. Inner blocks' functions run first."""
    _state.clean_ups.append(clean_up)
    try:
        yield
    finally:
        _state.clean_ups.remove(clean_up)


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Put off the exit on a signal until the block has ended. A long block must poll `stop_requested`."""
    _state.open_sections += 1
    try:
        yield
    finally:
        _state.open_sections -= 1
        if _state.requested and not _state.open_sections:
            _exit()


def stop_requested() -> bool:
    """Tell whether a signal has come, and waits for an `uninterrupted` block to end."""
    return _state.requested


@contextmanager
def starting_child() -> Iterator[None]:
    """Block the signals for a process that is started in this block, until it calls `exit_on_signal`.

    Otherwise a signal to the process group would end it with a traceback while Python starts.
    """
    with uninterrupted():
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, SIGNALS)
        try:
            yield
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)


class BackgroundCall(threading.Thread):
    """Calls a slow function in a thread of its own, which starts at once.

    Only the main thread runs signal handlers, and it cannot while it is inside LLVM. So kernels are compiled this way.
    """

    def __init__(self, function: Callable[[], object]) -> None:
        super().__init__(daemon=True)
        self._function = function
        self._error: Exception | None = None
        self.start()

    def run(self) -> None:
        """Call the function, and keep its exception for `wait`."""
        try:
            self._function()
        except Exception as error:
            self._error = error

    def wait(self, give_up: Callable[[], bool] = stop_requested) -> bool:
        """Wait for the call to end, and raise its exception if it had one. Return False if `give_up` came first."""
        while self.is_alive():
            if give_up():
                return False
            self.join(POLL_PERIOD)
        if self._error:
            raise self._error
        return True


def exit_if_calls_remain(exit_code: int) -> None:
    """End the process at once if a `BackgroundCall` still runs. LLVM would crash if Python shut down around it."""
    if any(isinstance(thread, BackgroundCall) for thread in threading.enumerate()):
        os._exit(exit_code)
