"""How a kernel reads its arguments from Python's objects.

Arguments are borrowed: the caller holds them until the kernel returns, so their references need not be counted. numba
would allocate a counter for each of the dozens of arrays in a call, and update it atomically in every callee.

Once its type and layout have been checked, an array or tuple is read from its C structure, as by the macros in Python's
and numpy's headers. numba would call several library functions for each array, field and number.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba.core import boxing, cgutils, pythonapi, types
from numba.np.numpy_support import as_dtype

_POINTER, _INT, _SIZE = cgutils.voidptr_t, cgutils.int32_t, cgutils.intp_t
_OBJECT = ir.ArrayType(_POINTER, object.__basicsize__ // np.intp(0).itemsize)  # PyObject, which ends with its type.
_TUPLE = ir.LiteralStructType([ir.ArrayType(cgutils.int8_t, tuple.__basicsize__), ir.ArrayType(_POINTER, 0)])
# The leading fields of numpy's arrays and dtypes. They are part of its binary interface, in versions 1 and 2 alike.
_SIZES = _SIZE.as_pointer()
_ARRAY = ir.LiteralStructType([_OBJECT, _POINTER, _INT, _SIZES, _SIZES, _POINTER, _POINTER, _INT])
_DATA, _NDIM, _SHAPE, _STRIDES, _BASE, _DTYPE, _FLAGS = range(1, 8)
_DTYPE_FIELDS = ir.LiteralStructType([_OBJECT, _POINTER, *[cgutils.int8_t] * 4, _INT])
_BYTE_ORDER, _TYPE_NUMBER = 4, 6
_SWAPPED = ord(np.dtype(float).newbyteorder().byteorder)
_OF_LAYOUT, _ALIGNED, _WRITEABLE = {"C": 0x1, "F": 0x2, "A": 0x0}, 0x100, 0x400  # Bits of an array's flags.

# The objects that compiled code names. They live as long as the process, so it need hold no reference to them.
_SYMBOLS: dict[object, str] = {each: f"vbtrack_ros_{each.__name__}" for each in (np.ndarray, float, int)}
_SYMBOLS |= {dtype: f"vbtrack_ros_dtype_{dtype}" for dtype in map(np.dtype, "?bBhHiIlLfd")}
for _object, _symbol in _SYMBOLS.items():
    binding.add_symbol(_symbol, id(_object))


def address_of(api: Any, python_object: object) -> Any:
    """Emit a borrowed reference to `np.ndarray`, `float`, `int` or a dtype of real numbers."""
    return api.get_c_object(_SYMBOLS[python_object])


def call_shared(context: Any, name: str, emit: Callable[..., Any], result_type: Any, *arguments: Any) -> Any:
    """Emit a call of the function whose body `emit` gives. Written out for each use, that would slow compiling."""
    signature = ir.FunctionType(result_type, [argument.type for argument in arguments])
    function = cgutils.get_or_insert_function(context.builder.module, signature, name)
    if function.is_declaration:
        function.linkage, builder = "internal", ir.IRBuilder(function.append_basic_block())
        function.attributes.add("noinline")
        builder.ret(emit(context.context.subtarget(enable_nrt=False).get_python_api(builder), *function.args))
    return context.builder.call(function, arguments)


def _field(builder: Any, address: Any, structure: Any, *index: Any) -> Any:
    """Emit the load of a field of the C structure at an address."""
    return builder.load(cgutils.gep(builder, builder.bitcast(address, structure.as_pointer()), 0, *index))


def _type_of(api: Any, value: Any) -> Any:
    return _field(api.builder, value, _OBJECT, _OBJECT.count - 1)


def _is_exactly(api: Any, value: Any, python_class: type) -> Any:
    """Emit `type(value) is python_class`."""
    return api.builder.icmp_unsigned("==", _type_of(api, value), address_of(api, python_class))


def _fail_unless(api: Any, condition: Any) -> None:
    """Emit code that sets a TypeError and returns true, unless an array meets the condition."""
    with api.builder.if_then(api.builder.not_(condition), likely=False):
        api.err_set_string("PyExc_TypeError", "a kernel was passed something other than the array that it takes")
        api.builder.ret(cgutils.true_bit)


def _emit_view(api: Any, array: Any, pointer: Any, ndim: Any, flags: Any, *type_numbers: Any) -> Any:
    """Fill a native array of any rank, and return whether that failed.

    It must have all these `flags`, the processor's byte order, and a dtype with one of the two numbers.
    """
    builder, target, vector = api.builder, api.context, types.Array(types.uint8, 1, "C")
    with builder.if_then(builder.not_(_is_exactly(api, array, np.ndarray)), likely=False):
        is_subtype = api._get_function(ir.FunctionType(_INT, [_POINTER, _POINTER]), "PyType_IsSubtype")
        classes = _type_of(api, array), address_of(api, np.ndarray)
        _fail_unless(api, cgutils.is_not_null(builder, builder.call(is_subtype, classes)))
    dtype = _field(builder, array, _ARRAY, _DTYPE)
    number, order = (_field(builder, dtype, _DTYPE_FIELDS, field) for field in (_TYPE_NUMBER, _BYTE_ORDER))
    has_flags = builder.icmp_signed("==", builder.and_(_field(builder, array, _ARRAY, _FLAGS), flags), flags)
    _fail_unless(api, builder.and_(has_flags, builder.icmp_signed("!=", order, order.type(_SWAPPED))))
    is_of_dtype = builder.or_(*(builder.icmp_signed("==", number, each) for each in type_numbers))
    _fail_unless(api, builder.and_(is_of_dtype, builder.icmp_signed("==", _field(builder, array, _ARRAY, _NDIM), ndim)))
    address = builder.bitcast(pointer, target.get_value_type(vector).as_pointer())
    native = target.make_array(vector)(target, builder, ref=address)  # All ranks are alike up to the shape.
    native.parent, native.data = array, _field(builder, array, _ARRAY, _DATA)
    native.nitems = _SIZE(1)
    shape = builder.bitcast(native._get_ptr_by_name("shape"), _SIZE.as_pointer())
    with cgutils.for_range(builder, ndim) as axis:
        for field, copy in (_SHAPE, shape), (_STRIDES, builder.gep(shape, [ndim])):
            given = builder.load(builder.gep(_field(builder, array, _ARRAY, field), [axis.index]))
            builder.store(given, builder.gep(copy, [axis.index]))
        native.nitems = builder.mul(native.nitems, builder.load(builder.gep(shape, [axis.index])))
    return cgutils.false_bit


def unbox_array(kind: Any, value: Any, context: Any) -> Any:
    """Emit a borrowed view of an array."""
    native, dtype = context.context.make_array(kind)(context.context, context.builder), as_dtype(kind.dtype)
    # Where two of C's integer types have the same size, such as long and long long, either will do.
    numbers = [np.dtype(code).num for code in np.typecodes["AllInteger"] if np.dtype(code) == dtype] or [dtype.num]
    flags = _OF_LAYOUT[kind.layout] | _ALIGNED * kind.aligned | _WRITEABLE * kind.mutable
    expected = _INT(kind.ndim), _INT(flags), _INT(min(numbers)), _INT(max(numbers))
    pointer = context.builder.bitcast(native._getpointer(), _POINTER)
    failed = call_shared(context, "view", _emit_view, cgutils.bool_t, value, pointer, *expected)
    # As constants, these let LLVM remove all counting of references to the array.
    native.meminfo, native.itemsize = native.meminfo.type(None), _SIZE(dtype.itemsize)
    return pythonapi.NativeValue(native._getvalue(), is_error=failed)


def unbox_number(kind: Any, value: Any, context: Any) -> Any:
    """Emit the value of an integer or a float."""

    def emit(api: Any, number: Any, out: Any) -> Any:
        builder = api.builder
        if kind == types.float64:
            with builder.if_then(_is_exactly(api, number, float), likely=True):
                builder.store(api.float_as_double(number), out)
                builder.ret(cgutils.false_bit)
        elif kind == types.int64:
            with builder.if_then(_is_exactly(api, number, int), likely=True):
                builder.store(found := api.long_as_longlong(number), out)
                with builder.if_then(builder.icmp_signed("!=", found, found.type(-1)), likely=True):
                    builder.ret(cgutils.false_bit)
                builder.ret(api.c_api_error())
        usual = boxing.unbox_float if isinstance(kind, types.Float) else boxing.unbox_integer
        native = usual(kind, number, context._replace(builder=builder, pyapi=api))
        builder.store(native.value, out)
        return native.is_error

    out = cgutils.alloca_once(context.builder, context.context.get_value_type(kind))
    failed = call_shared(context, f"read_{kind}", emit, cgutils.bool_t, value, out)
    return pythonapi.NativeValue(context.builder.load(out), is_error=failed)


def unbox_tuple(kind: Any, value: Any, context: Any) -> Any:
    """Emit the fields of a tuple or named tuple. If it is none, or has another length, the kernel raises at once."""
    api, builder = context.pyapi, context.builder
    with builder.if_then(builder.icmp_signed("!=", api.tuple_size(value), _SIZE(len(kind))), likely=False):
        api.err_set_string("PyExc_TypeError", "a kernel was passed something other than the tuple that it takes")
        builder.ret(api.get_null_object())
    fields = [context.unbox(each, _field(builder, value, _TUPLE, 1, at)) for at, each in enumerate(kind)]
    failed = cgutils.false_bit
    for field in fields:
        failed = builder.or_(failed, field.is_error)
    return pythonapi.NativeValue(context.context.make_tuple(builder, kind, [f.value for f in fields]), is_error=failed)
