"""Recursions over time, for many stretches of a record side by side.

In a recursion each sample waits for the one before it, which leaves the processor idle. So the
samples are cut into `LANES` stretches that advance together. In a kernel, `lanes(array)` turns the
last axis of a float32 array into a single number with one value for each lane. Arithmetic on such
numbers reads as it does for one sample, and compiles to vector instructions.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.core.typeconv import Conversion

from neo_ai2._numerics.arrays import Floats
from neo_ai2._numerics.jit import kernel

# Four AVX registers, which is enough to hide the latency of a multiplication.
LANES = 32

_FLOATS, _INTS = (ir.VectorType(x, LANES) for x in (ir.FloatType(), ir.IntType(32)))


def empty(*shape: int) -> Floats:
    """Of this shape, with a last axis for the lanes. No vector straddles two lines of the cache."""
    size = math.prod(shape) * LANES
    room = np.empty(size + LANES, np.float32)
    return room[-room.ctypes.data // 4 % LANES :][:size].reshape(*shape, LANES)


def zeros(*shape: int) -> Floats:
    values = empty(*shape)
    values.fill(0)
    return values


def by_lane(values: Floats, first: int, length: int, steps: int) -> Floats:
    """As (time, lane). Lane `i` has `steps` values from `first + i * length` on; NaN outside."""
    padded = np.full((LANES - 1) * length + steps, np.nan, np.float32)
    held = values[max(first, 0) : first + len(padded)]
    padded[max(-first, 0) :][: len(held)] = held
    out = empty(steps)
    _transpose(padded, length, out, True)
    return out


def in_order(values: Floats, n: int) -> Floats:
    """The first `n` rows of the lanes of (time, ..., lane), laid end to end."""
    out = np.empty(values.size, np.float32)
    _transpose(out, values.size // LANES, values.reshape(-1, LANES), False)
    return out.reshape(-1, *values.shape[1:-1])[:n]


@kernel
def _transpose(series: Floats, stride: int, rows: Floats, to_rows: bool) -> None:
    """Column `i` is what begins at `i * stride`. Tiles keep both sides in the cache."""
    for first in range(0, len(rows), 64):
        tile = rows[first : first + 64]
        for i in range(LANES):
            part = series[i * stride + first :]
            for t in range(len(tile) if to_rows else 0):
                tile[t, i] = part[t]
            for t in range(0 if to_rows else len(tile)):
                part[t] = tile[t, i]


class _Lanes(types.Type):  # type: ignore[misc]
    """The type of a number with a value for each lane. A plain number has the same in all."""

    def unify(self, context: Any, other: Any) -> Any:
        return self if isinstance(other, types.Number) else None

    def can_convert_from(self, context: Any, other: Any) -> Any:
        return Conversion.unsafe if self.unify(context, other) else None


_LANES = _Lanes("lanes")
extending.register_model(_Lanes)(
    lambda models, own: extending.models.PrimitiveModel(models, own, _FLOATS)
)


@extending.lower_cast(types.Number, _Lanes)  # type: ignore[untyped-decorator]
def _in_every_lane(context: Any, builder: Any, source: Any, _: Any, value: Any) -> Any:
    value = context.cast(builder, value, source, types.float32)
    first = builder.insert_element(_FLOATS(None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, _INTS(None))


def _view(_: Any, array: Any) -> Any:
    """The array must outlive the view, as an argument of the kernel does."""
    if (array.dtype, array.layout) != (types.float32, "C"):
        return None
    viewed = types.Array(_LANES, array.ndim - 1, "C", aligned=False)

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        old = context.make_array(array)(context, builder, args[0])
        new = context.make_array(viewed)(context, builder)
        shape, strides = (cgutils.unpack_tuple(builder, x)[:-1] for x in (old.shape, old.strides))
        data = builder.bitcast(old.data, new.data.type)
        layout = {"shape": shape, "strides": strides, "itemsize": 4 * LANES}
        context.populate_array(new, data=data, meminfo=None, **layout)
        return new._getvalue()

    return viewed(array), emit


def _signature(a: Any, b: Any = None, c: Any = None) -> Any:
    given = [x for x in (a, b, c) if x is not None]
    return _LANES(*[_LANES] * len(given)) if _LANES in given else None


def _lanewise(emit: Callable[..., Any], *operators: Any) -> Any:
    """Teach numba these operators, or a new function. `emit(builder, *vectors)` is its result."""
    for function in operators or [lambda *args: NotImplemented]:
        extending.type_callable(function)(lambda _: _signature)
        extending.lower_builtin(function, _Lanes, types.VarArg(_Lanes))(
            lambda context, builder, signature, args: emit(builder, *args)
        )
    return function


def _arithmetic(name: str) -> Callable[..., Any]:
    return lambda builder, a, b: getattr(builder, name)(a, b, flags=["contract"])


def _comparison(sign: str) -> Callable[..., Any]:
    """1 where it holds, and 0 where it does not or there is a NaN."""
    return lambda builder, a, b: builder.uitofp(builder.fcmp_ordered(sign, a, b), _FLOATS)


def _sqrt(builder: Any, a: Any) -> Any:
    kind, name = ir.FunctionType(_FLOATS, [_FLOATS]), f"llvm.sqrt.v{LANES}f32"
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [a])


def _exponent(builder: Any, a: Any) -> Any:
    bits = builder.lshr(builder.bitcast(a, _INTS), _INTS(23))
    return builder.sitofp(builder.sub(bits, _INTS(127)), _FLOATS)


def _mantissa(builder: Any, a: Any) -> Any:
    bits = builder.and_(builder.bitcast(a, _INTS), _INTS(2**23 - 1))
    return builder.bitcast(builder.or_(bits, _INTS(127 << 23)), _FLOATS)


_lanewise(_arithmetic("fadd"), operator.add, operator.iadd)
_lanewise(_arithmetic("fsub"), operator.sub, operator.isub)
_lanewise(_arithmetic("fmul"), operator.mul, operator.imul)
_lanewise(_arithmetic("fdiv"), operator.truediv, operator.itruediv)
_lanewise(_comparison("=="), operator.eq)
_lanewise(_comparison(">"), operator.gt)

lanes: Callable[[Floats], Any] = extending.intrinsic(_view)
# `where(condition, a, b)`. Of a NaN and a number, `minimum` and `maximum` give their second.
where = _lanewise(lambda ops, c, a, b: ops.select(ops.fcmp_ordered("!=", c, _FLOATS(None)), a, b))
minimum = _lanewise(lambda ops, a, b: ops.select(ops.fcmp_ordered("<", a, b), a, b))
maximum = _lanewise(lambda ops, a, b: ops.select(ops.fcmp_ordered(">", a, b), a, b))
sqrt = _lanewise(_sqrt)
# A positive number is its mantissa, from 1 to 2, times 2 to its exponent. Kept apart, they hold a
# long product without underflow.
exponent, mantissa = _lanewise(_exponent), _lanewise(_mantissa)


def empty_product() -> Floats:
    """A row of mantissas and one of exponents."""
    product = zeros(2)
    product[0] = 1
    return product


def log_of(product: Floats) -> float:
    """The logarithm of such a product over all lanes."""
    mantissas, exponents = product.astype(np.float64)
    return float(np.log(mantissas).sum() + np.log(2) * exponents.sum())
