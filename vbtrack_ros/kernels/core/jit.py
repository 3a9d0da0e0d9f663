"""The decorators that compile kernels with numba, and small arrays on the stack.

Kernels follow IEEE arithmetic: a division by zero or the logarithm of zero gives an infinity or NaN, and raises
nothing. Array indices are not checked. A kernel that is `inlined`, or whose name starts with an underscore, can be
called from other kernels only. One that Python can call is compiled twice: see `linking`.

With NUMBA_DISABLE_JIT=1 all kernels run as plain Python, which checks every index and suits a debugger.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import cgutils, types
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher
from numba.extending import intrinsic

from .boxing import install_converters
from .cache import Cache
from .interrupts import off_main_thread
from .linking import CalleePipeline, EntryPipeline

install_converters()

Function = TypeVar("Function", bound=Callable[..., Any])

COMPILED = not numba.config.DISABLE_JIT

# Entries that each `scratch` array reserves. The largest is the covariance of the longest state in a volume.
SCRATCH_SIZE = 100
_TOO_LARGE = f"a scratch array holds from 0 to {SCRATCH_SIZE} entries; raise SCRATCH_SIZE for a larger state"

# runtime_int(0) passes a constant as an ordinary integer. Given a literal, numba compiles the callee again for it.
runtime_int = cast(Callable[[int], int], np.int64)
# An unsigned index needs no test for counting from the end, so its loop can vectorise. In plain Python, numpy 1 would
# make a float of its sum with an int.
unsigned = cast(Callable[[float], int], np.uint64 if COMPILED else int)


class NotCachedError(Exception):
    """A kernel was called within `only_cached` that would have to be compiled."""


_only_cached = ContextVar("only_cached", default=False)


@contextmanager
def only_cached() -> Iterator[None]:
    """Make the kernels that this thread calls within the block raise `NotCachedError` rather than be compiled."""
    token = _only_cached.set(True)
    try:
        yield
    finally:
        _only_cached.reset(token)


class _Callee(CPUDispatcher):
    """A kernel as other kernels call it."""

    _cache: Any

    def compile(self, sig: Any) -> Any:
        if not isinstance(self._cache, Cache):
            self._cache = Cache(self.py_func, "callee")
        return super().compile(sig)


class _EntryPoint(CPUDispatcher):
    """A kernel as Python calls it. Where another kernel names it, numba takes its `callee`."""

    callee: _Callee
    _cache: Any

    @property
    def _numba_type_(self) -> Any:
        return types.Dispatcher(self.callee)

    def _open_cache(self) -> Cache:
        """Return the cache. Finding its folder takes a hash of the sources, which most kernels never need."""
        if not isinstance(self._cache, Cache):
            self._cache = Cache(self.py_func, "entry")
        return self._cache

    def is_cached(self, signature: Any) -> bool:
        """Tell whether it need not be compiled for these argument types."""
        with global_compiler_lock:
            return self._open_cache().holds(signature, self.targetctx.codegen()) or signature in self.overloads

    def compile(self, sig: Any) -> Any:
        if not self.is_cached(sig) and _only_cached.get():
            raise NotCachedError
        return off_main_thread(super().compile, sig)


def _compile(function: Function, **options: bool) -> Function:
    if not COMPILED:
        from .interpreted import interpret

        return cast(Function, interpret(function))
    # Left unset, forceinline would be inherited from whichever caller happens to be compiled first.
    common = {"nopython": True, "error_model": "numpy", "no_cfunc_wrapper": True, "forceinline": False, **options}
    callee = _Callee(function, targetoptions=common | {"no_cpython_wrapper": True}, pipeline_class=CalleePipeline)
    if function.__name__.startswith("_") or common["forceinline"]:
        return cast(Function, callee)
    entry = _EntryPoint(function, targetoptions=common, pipeline_class=EntryPipeline)
    entry.callee = callee
    return cast(Function, entry)


def kernel(function: Function) -> Function:
    """Compile a function that may allocate arrays. If it returns a part of an argument, Python gets a copy."""
    return _compile(function, _nrt=True)


def no_alloc(function: Function) -> Function:
    """Compile a function that allocates nothing, so that its array views need no reference counting."""
    return _compile(function, _nrt=False)


def inlined(function: Function) -> Function:
    """Compile like `no_alloc`, and inline into every caller. This saves copying named tuples of arrays in a call."""
    return _compile(function, _nrt=False, forceinline=True)


def _emit_array(context: Any, builder: Any, array_type: Any, data: Any, shape: Any) -> Any:
    """Emit a C-ordered float vector or matrix that views the memory at `data` and does not own it."""
    sizes, item = cgutils.unpack_tuple(builder, shape), context.get_constant(types.intp, 8)
    strides = [item] if len(sizes) == 1 else [builder.mul(sizes[1], item), item]
    array = context.make_array(array_type)(context, builder)
    context.populate_array(array, data=data, shape=sizes, strides=strides, itemsize=item, meminfo=None)
    return array._getvalue()


def _emit_size_check(context: Any, builder: Any, shape: Any) -> None:
    """Emit code that raises unless `shape` fits in SCRATCH_SIZE entries. The optimiser drops it for constant shapes."""
    limit, count = context.get_constant(types.intp, SCRATCH_SIZE), context.get_constant(types.intp, 1)
    too_large = cgutils.false_bit
    for size in cgutils.unpack_tuple(builder, shape):
        count = builder.mul(count, size)
        # Comparing each side as unsigned also catches negative sides, and products that wrap around.
        too_large = builder.or_(too_large, builder.icmp_unsigned(">", size, limit))
    with cgutils.if_unlikely(builder, builder.or_(too_large, builder.icmp_unsigned(">", count, limit))):
        context.call_conv.return_user_exc(builder, IndexError, (_TOO_LARGE,))


def _compiled_scratch(typing_context: Any, shape: Any) -> Any:
    array_type = types.Array(types.float64, len(shape), "C")

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        _emit_size_check(context, builder, arguments[0])
        data = cgutils.alloca_once(builder, context.get_data_type(types.float64), size=SCRATCH_SIZE)
        return _emit_array(context, builder, array_type, data, arguments[0])

    return (array_type(types.containers.UniTuple(types.intp, len(shape))), generate) if len(shape) in (1, 2) else None


def _compiled_reshaped(typing_context: Any, array: Any, shape: Any) -> Any:
    array_type = types.Array(types.float64, len(shape), "C")

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(array)(context, builder, arguments[0]).data
        return _emit_array(context, builder, array_type, data, arguments[1])

    fits = array.layout == "C" and array.dtype == types.float64 and len(shape) in (1, 2)
    return (array_type(array, types.containers.UniTuple(types.intp, len(shape))), generate) if fits else None


def _python_scratch(shape: tuple[int, ...]) -> Any:
    if min(shape) < 0 or max(*shape, math.prod(shape)) > SCRATCH_SIZE:
        raise IndexError(_TOO_LARGE)
    return np.full(shape, np.nan)  # An entry that is read before it is written shows in the result.


def _python_reshaped(array: Any, shape: tuple[int, ...]) -> Any:
    if not array.flags.c_contiguous:
        raise TypeError("reshaped takes a C-contiguous array")
    return array.reshape(-1)[: math.prod(shape)].reshape(shape)


# scratch((rows, columns)) or scratch((length,)) returns an uninitialised float array on the stack, which must not
# outlive the kernel that made it. A shape of more than SCRATCH_SIZE entries raises IndexError.
scratch: Callable[[tuple[int, ...]], Any] = intrinsic(_compiled_scratch) if COMPILED else _python_scratch
# reshaped(array, shape) views the leading entries of a C-contiguous float array as a vector or matrix. Loops over
# the view unroll if its shape is a constant. As with an index, only plain Python checks that the shape fits.
reshaped: Callable[[Any, tuple[int, ...]], Any] = intrinsic(_compiled_reshaped) if COMPILED else _python_reshaped
