"""Calls kernels without numba's check of the arguments' types, which takes longer than most kernels run.

The first call of a kernel fixes its signature. Every later call must pass exactly those types, down to each array's
memory layout. A wrong dtype, rank or layout raises TypeError. So pass only what the package itself has made or
converted, never a user's value as it came.
"""

from collections.abc import Callable
from functools import cache
from typing import TYPE_CHECKING, Any

import numba

from .jit import COMPILED, Function

CHECKED = False  # Tests set this before the first call, so that numba checks every type, a number's too.


def _types_of(arguments: tuple[Any, ...]) -> tuple[Any, ...]:
    return tuple(map(numba.typeof, arguments))


def _with_type_check(kernel: Any, signature: tuple[Any, ...]) -> Callable[..., Any]:
    def call(*arguments: Any) -> Any:
        if (given := _types_of(arguments)) != signature:
            raise TypeError(f"{kernel.__name__} was first called with {signature}, and now with {given}")
        return kernel(*arguments)

    return call


class UncheckedCalls(dict[Any, Any]):
    """Maps kernels to their compiled entry points: `unchecked[kernel](...)` is called like `kernel(...)`.

    Threads may share one. If two make a first call at once, numba compiles once and gives both the same entry point.
    """

    if TYPE_CHECKING:

        def __getitem__(self, kernel: Function) -> Function: ...

    def __deepcopy__(self, memo: dict[int, Any]) -> "UncheckedCalls":
        """Share the entry points with a copy of a tracker. Copying them would compile every kernel again."""
        return self

    def __missing__(self, kernel: Any) -> Callable[..., Any]:
        def first_call(*arguments: Any) -> Any:
            signature = _types_of(arguments)
            self[kernel] = _with_type_check(kernel, signature) if CHECKED else kernel.compile(signature)
            return self[kernel](*arguments)

        return first_call if COMPILED else kernel


@cache
def _shared(types: Any) -> UncheckedCalls:
    return UncheckedCalls()


def unchecked_calls(*constants: Any) -> UncheckedCalls:
    """Return the entry points that are shared by all callers whose `constants` have the same types.

    Those types must determine the types of all the arguments. `Model.axes`, for one, differs between 2D and 3D.
    """
    return _shared(numba.typeof(constants))
