"""How kernels are compiled and where the result is kept."""

import hashlib
import os
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import cgutils, types
from numba.extending import intrinsic

from ..folders import writable_folder

Function = TypeVar("Function", bound=Callable[..., Any])

SCRATCH_SIZE = 49

# variable(0) hides a constant from numba, which would otherwise compile its callee once more for that value.
variable = cast(Callable[[int], int], np.int64)


@cache
def _sources(module: str) -> frozenset[bytes]:
    """Return the text of a module of this package, and of all that it imports from here, however indirectly."""
    text = Path(__file__).with_name(module + ".py").read_bytes()
    imports = re.findall(r"^from \.(\w*) import (\([^)]*|.*)", text.decode(), re.MULTILINE)
    names = [name for source, listed in imports for name in re.findall(r"\w+", source or listed)]
    return frozenset({text}).union(*map(_sources, names))


@cache
def cache_folder(module: str) -> Path:
    """Return a writable folder for a module's compiled kernels, named after all the sources that they draw on.

    numba only notices a change in a kernel's own file, not in the kernels that it calls, so after
    an upgrade its usual cache could serve old code.
    """
    digest = hashlib.sha256(b"".join(sorted(_sources(module)))).hexdigest()[:16]
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111 - Path raises with no home.
    return writable_folder(Path(os.environ.get("NUMBA_CACHE_DIR") or user_cache, "vbtrack_ros", digest), digest)


def _compile(function: Function, **options: bool) -> Function:
    config: Any = numba.config
    previous, config.CACHE_DIR = config.CACHE_DIR, str(cache_folder(function.__module__.rpartition(".")[2]))
    try:
        compiler = numba.njit(cache=True, error_model="numpy", no_cfunc_wrapper=True, **options)
        return cast(Function, compiler(function))
    finally:
        config.CACHE_DIR = previous


def kernel(function: Function) -> Function:
    """Compile a function that may allocate arrays."""
    return _compile(function, _nrt=True)


def inner(function: Function) -> Function:
    """Compile a function that allocates nothing, so that its array views cost no reference counts."""
    return _compile(function, _nrt=False)


def thin(function: Function) -> Function:
    """Like `inner`, but always inlined: a call would copy every field of the bundles that it is passed."""
    return _compile(function, _nrt=False, forceinline=True)


def _scratch(typing_context: Any, shape: Any) -> Any:
    array_type = types.Array(types.float64, len(shape), "C")

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = cgutils.alloca_once(builder, context.get_data_type(types.float64), size=SCRATCH_SIZE)
        sizes = cgutils.unpack_tuple(builder, arguments[0])
        item = context.get_constant(types.intp, 8)
        strides = [item] if len(sizes) == 1 else [builder.mul(sizes[1], item), item]
        array = context.make_array(array_type)(context, builder)
        context.populate_array(array, data=data, shape=sizes, strides=strides, itemsize=item, meminfo=None)
        return array._getvalue()

    return array_type(types.containers.UniTuple(types.intp, len(shape))), generate


# scratch((rows, columns)) or scratch((length,)): an uninitialised float array on the stack, of at
# most SCRATCH_SIZE entries. It must not outlive the kernel that made it.
scratch: Callable[[tuple[int, ...]], Any] = intrinsic(_scratch)
