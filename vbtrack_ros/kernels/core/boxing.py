"""How a kernel's results become Python's objects. Other packages keep numba's conversions, both ways.

Results are converted without running Python code. numba calls a function that unpickles the class of each array and
named tuple, and the named tuple's `__new__`. Python may run a signal handler in those, and if that raises, as for
Ctrl-C, numba goes on with a null pointer.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import boxing, cgutils, pythonapi, types
from numba.np.numpy_support import as_dtype

from .unboxing import address_of, call_shared, unbox_array, unbox_number, unbox_tuple

Converter = Callable[[Any, Any, Any], Any]  # Emits the conversion, given a numba type, a value and a boxing context.
# How the symbol begins of the function by which Python calls a kernel. It spells out the package and its subpackage.
_OF_KERNELS = "_ZN7cpython11vbtrack_ros7kernels"


def _constant(context: Any, value: object) -> Any:
    """Emit a borrowed reference to a Python object that is stored with the compiled function."""
    return context.env_manager.read_const(context.env_manager.add_const(value))


def _emit_array(api: Any, pointer: Any, ndim: Any, is_writable: Any, dtype: Any, owner: Any, parent: Any) -> Any:
    """Return numpy's array for a native one. A part of a borrowed one is copied, since nothing keeps its memory."""
    builder, arguments = api.builder, (pointer, address_of(api, np.ndarray), ndim, is_writable, dtype)
    signature = ir.FunctionType(api.pyobj, [argument.type for argument in arguments])
    boxed = builder.call(api._get_function(signature, "NRT_adapt_ndarray_to_python_acqref"), arguments)
    is_part = builder.and_(cgutils.is_null(builder, owner), builder.icmp_unsigned("!=", boxed, parent))
    with builder.if_then(builder.and_(is_part, cgutils.is_not_null(builder, boxed)), likely=False):
        copied = api.call_method(boxed, "copy")
        api.decref(boxed)
        builder.ret(copied)
    return boxed


def _box_array(kind: Any, value: Any, context: Any) -> Any:
    target, builder, api = context.context, context.builder, context.pyapi
    native = target.make_array(kind)(target, builder, value)
    pointer = builder.bitcast(native._getpointer(), api.voidptr)
    layout = cgutils.int32_t(kind.ndim), cgutils.int32_t(int(kind.mutable)), address_of(api, as_dtype(kind.dtype))
    boxed = call_shared(context, "box_array", _emit_array, api.pyobj, pointer, *layout, native.meminfo, native.parent)
    if target.enable_nrt:
        target.nrt.decref(builder, kind, value)  # numpy's array has a reference of its own.
    return boxed


def _box_named_tuple(kind: Any, value: Any, context: Any) -> Any:
    """Emit `tuple.__new__(cls, fields)`."""
    api, fields = context.pyapi, boxing.box_tuple(kind, value, context)
    arguments = _constant(context, kind.instance_class), fields
    result = api.call_function_objargs(_constant(context, tuple.__new__), arguments)
    api.decref(fields)
    return result


def _register(registry: Any, type_class: Any, ours: Converter) -> None:
    usual = registry.functions[type_class]

    def convert(kind: Any, value: Any, context: Any) -> Any:
        is_kernel = context.builder.function.name.startswith(_OF_KERNELS)
        return (ours if is_kernel else usual)(kind, value, context)

    registry.functions[type_class] = convert


def install_converters() -> None:
    """Use these conversions and those of `unboxing` for every kernel that is compiled from now on."""
    boxers, unboxers = pythonapi._boxers, pythonapi._unboxers
    _register(unboxers, types.Array, unbox_array)
    _register(unboxers, types.Float, unbox_number)
    _register(unboxers, types.Integer, unbox_number)
    _register(unboxers, types.containers.BaseTuple, unbox_tuple)
    _register(boxers, types.Array, _box_array)
    _register(boxers, types.containers.NamedTuple, _box_named_tuple)
    _register(boxers, types.containers.NamedUniTuple, _box_named_tuple)
