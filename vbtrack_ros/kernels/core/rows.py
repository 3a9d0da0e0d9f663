"""Copies rows of arrays in kernels as one block of memory. numba's assignment to a slice goes entry by entry."""

from collections.abc import Callable
from typing import Any

from numba.core import cgutils, types
from numba.extending import intrinsic

from .arrays import Array
from .jit import COMPILED

_MISFIT = "the rows to copy differ in length, or lie outside their arrays"


def _compiled_copy_rows(typing_context: Any, target: Any, to: Any, source: Any, first: Any, count: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        rows, pointers, widths, misfits = arguments[4], [], [], []
        for kind, value, start in (target, *arguments[:2]), (source, *arguments[2:4]):
            array, width = context.make_array(kind)(context, builder, value), context.get_constant(types.intp, 1)
            length, *others = cgutils.unpack_tuple(builder, array.shape)
            for size in others:
                width = builder.mul(width, size)
            widths.append(width)
            pointers.append(builder.gep(array.data, [builder.mul(start, width)]))
            # As unsigned numbers, negative ones are too large as well.
            misfits.append(builder.icmp_unsigned(">", start, length))
            misfits.append(builder.icmp_unsigned(">", rows, builder.sub(length, start)))
        is_wrong = builder.icmp_unsigned("!=", *widths)
        for misfit in misfits:
            is_wrong = builder.or_(is_wrong, misfit)
        with cgutils.if_unlikely(builder, is_wrong):
            context.call_conv.return_user_exc(builder, IndexError, (_MISFIT,))
        item = context.get_abi_sizeof(context.get_data_type(target.dtype))
        cgutils.raw_memmove(builder, *pointers, builder.mul(rows, widths[0]), item)
        return context.get_dummy_value()

    fits = target.layout == source.layout == "C" and target.dtype == source.dtype and target.mutable
    return (types.none(target, types.intp, source, types.intp, types.intp), generate) if fits else None


def _python_copy_rows(target: Array, to: int, source: Array, first: int, count: int) -> None:
    is_inside = min(to, first, count) >= 0 and to + count <= len(target) and first + count <= len(source)
    if not is_inside or target.shape[1:] != source.shape[1:]:
        raise IndexError(_MISFIT)
    target[to : to + count] = source[first : first + count]


# copy_rows(target, to, source, first, count) sets target[to : to + count] = source[first : first + count], for
# C-contiguous arrays of one dtype, which may overlap. Rows that do not fit raise IndexError.
copy_rows: Callable[[Array, int, Array, int, int], None] = (
    intrinsic(_compiled_copy_rows) if COMPILED else _python_copy_rows
)
