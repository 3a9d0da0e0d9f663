"""Runs kernels as plain Python, for NUMBA_DISABLE_JIT=1, with the arithmetic that they have when compiled.

Compiled code gives an infinity or NaN where Python raises, as for 1 / 0.0, log(0) or exp(1000), and kernels rely on
that. So floats enter a kernel as numpy scalars, numpy's warnings are off while it runs, and the name `math` in its
module is bound to a version that never raises.
"""

import math
import threading
from collections.abc import Callable
from functools import wraps
from types import SimpleNamespace
from typing import Any

import numpy as np


def _never_raising(name: str) -> Callable[..., Any]:
    """Return a function of `math` that gives a numpy scalar, and numpy's answer where `math` would raise."""
    strict, lenient = (
        getattr(math, name),
        getattr(np, {"acos": "arccos", "asin": "arcsin", "pow": "power"}.get(name, name)),
    )

    def function(*arguments: float) -> Any:
        try:
            return np.float64(strict(*arguments))
        except (ValueError, OverflowError):
            return lenient(*map(np.float64, arguments))

    return function


_RAISING = "acos", "asin", "cos", "exp", "expm1", "hypot", "log", "log10", "log1p", "log2", "pow", "sin", "sqrt", "tan"
_IEEE_MATH = SimpleNamespace(**(vars(math) | {name: _never_raising(name) for name in _RAISING}))


class _ThreadState(threading.local):
    in_kernel = False


_thread = _ThreadState()
listeners: list[Callable[[Any, tuple[Any, ...]], object]] = []  # Get each kernel that Python calls, and its arguments.


def _map_scalars(convert: Callable[[Any], Any], value: Any) -> Any:
    """Apply `convert` to a value, or to each entry of a tuple or named tuple, however deeply nested."""
    if not isinstance(value, tuple):
        return convert(value)
    return tuple.__new__(type(value), [_map_scalars(convert, entry) for entry in value])


def _to_numpy(value: Any) -> Any:
    return np.float64(value) if isinstance(value, float) else value


def _to_python(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else value


def interpret(function: Callable[..., Any]) -> Callable[..., Any]:
    """Return a kernel that runs as plain Python. Like a compiled one, it hands Python's own scalars back to Python."""
    if function.__globals__.get("math") is math:
        function.__globals__["math"] = _IEEE_MATH

    @wraps(function)
    def run(*arguments: Any, **keywords: Any) -> Any:
        if _thread.in_kernel:
            return function(*arguments, **keywords)
        for listener in listeners:
            listener(function, arguments)
        try:
            _thread.in_kernel = True
            with np.errstate(all="ignore"):
                return _map_scalars(_to_python, function(*_map_scalars(_to_numpy, arguments), **keywords))
        finally:
            _thread.in_kernel = False

    vars(run)["kernel_source"] = function
    return run
