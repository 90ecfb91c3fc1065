"""A row of float32 values that Numba keeps in vector registers.

Numba's own loops write a running sum back to memory after every customer, and do not vectorise a
floating-point maximum. These few operations hand LLVM one wide vector instead, which it splits over
whatever registers the processor has. They can be called from compiled code only, and check no bounds.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, register_model

WIDTH = 128
_REGISTER = 16  # float32 values in the widest register, AVX-512's

_VECTOR = ir.VectorType(ir.FloatType(), WIDTH)
_INT = ir.IntType(32)

Compiled = tuple[Any, Callable[..., Any]]
# Untyped, as an intrinsic is defined on the types of its arguments but called with their values.
intrinsic: Callable[[Any], Any] = extending.intrinsic


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__(name="loadcube.Lanes")


_LANES = _Lanes()


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _pick(builder: Any, vector: Any, lanes: Any) -> Any:
    chosen = list(lanes)
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(_INT, len(chosen)), chosen))


def _spread(builder: Any, value: Any, width: int) -> Any:
    one = builder.insert_element(ir.Constant(ir.VectorType(value.type, width), None), value, _INT(0))
    return _pick(builder, one, [0] * width)


def _larger(builder: Any, left: Any, right: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", left, right), left, right)


def _fold(builder: Any, vector: Any, width: int) -> Any:
    """Halve a vector until it is `width` long, keeping the larger of each pair."""
    while (size := vector.type.count) > width:
        low, high = _pick(builder, vector, range(size // 2)), _pick(builder, vector, range(size // 2, size))
        vector = _larger(builder, low, high)
    return vector


@intrinsic
def full(_: Any, value: Any) -> Compiled:
    """Every lane set to `value`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _spread(builder, args[0], WIDTH)

    return _LANES(types.float32), emit


@intrinsic
def load(_: Any, tile: Any, row: Any) -> Compiled | None:
    """One row of a C-ordered float32 array of shape (rows, WIDTH)."""
    if (tile.dtype, tile.ndim, tile.layout) != (types.float32, 2, "C"):
        return None

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, args[0]).data
        start = builder.gep(data, [builder.mul(args[1], args[1].type(WIDTH))])
        return builder.load(builder.bitcast(start, _VECTOR.as_pointer()), align=4, typ=_VECTOR)

    return _LANES(tile, types.intp), emit


@intrinsic
def add(_: Any, left: Any, right: Any) -> Compiled:
    """The lane-by-lane sum."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.fadd(*args)

    return _LANES(_LANES, _LANES), emit


@intrinsic
def largest(_: Any, lanes: Any) -> Compiled:
    """The largest lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.extract_element(_fold(builder, args[0], 1), _INT(0))

    return types.float32(_LANES), emit


@intrinsic
def exceeds(_: Any, lanes: Any, limit: Any) -> Compiled:
    """Whether any lane is above `limit`: cheaper than `largest`, as nothing moves within a register."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        top = _fold(builder, args[0], _REGISTER)
        above = builder.fcmp_ordered(">", top, _spread(builder, args[1], _REGISTER))
        return cgutils.is_not_null(builder, builder.bitcast(above, ir.IntType(_REGISTER)))

    return types.boolean(_LANES, types.float32), emit


@intrinsic
def first_equal(_: Any, lanes: Any, value: Any) -> Compiled:
    """The position of the first lane that equals `value`, which one of them must."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        equal = builder.fcmp_ordered("==", args[0], _spread(builder, args[1], WIDTH))
        before = builder.cttz(builder.bitcast(equal, ir.IntType(WIDTH)), cgutils.false_bit)
        return builder.trunc(before, _INT)

    return types.int32(_LANES, types.float32), emit


@intrinsic
def store(_: Any, tile: Any, row: Any, lanes: Any) -> Compiled | None:
    """Write one row of a C-ordered float32 array of shape (rows, WIDTH)."""
    if (tile.dtype, tile.ndim, tile.layout) != (types.float32, 2, "C"):
        return None

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, args[0]).data
        start = builder.gep(data, [builder.mul(args[1], args[1].type(WIDTH))])
        builder.store(args[2], builder.bitcast(start, _VECTOR.as_pointer()), align=4)
        return context.get_dummy_value()

    return types.none(tile, types.intp, _LANES), emit


@intrinsic
def multiply(_: Any, left: Any, right: Any) -> Compiled:
    """The lane-by-lane product."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.fmul(*args)

    return _LANES(_LANES, _LANES), emit


@intrinsic
def maximum(_: Any, left: Any, right: Any) -> Compiled:
    """The larger of each pair of lanes."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _larger(builder, *args)

    return _LANES(_LANES, _LANES), emit


@intrinsic
def at_most(_: Any, left: Any, right: Any) -> Compiled:
    """1 in each lane where `left` <= `right`, else 0."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.uitofp(builder.fcmp_ordered("<=", *args), _VECTOR)

    return _LANES(_LANES, _LANES), emit
