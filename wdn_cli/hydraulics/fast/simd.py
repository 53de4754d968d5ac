"""Packs: numba values that hold one number for each lane and compile to LLVM's vector instructions.

Arithmetic and comparisons work as on floats. A plain number takes the pack's precision, and single precision meeting
double becomes double. A comparison gives a mask, and `bits` turns a mask into an integer with one bit for each lane.
No operation mixes lanes, which is why a state's result cannot depend on its neighbours.
"""

import operator
from collections.abc import Callable
from typing import Any, cast

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_jitable, register_model, type_callable

from wdn_cli.core.jit import Function

LANES = 16
EVERY_LANE = (1 << LANES) - 1
Pack = Any
Record = Any

_INTEGERS = ir.VectorType(ir.IntType(32), LANES)


def inlined(function: Function) -> Function:
    """Compile into the caller. Packs cannot be passed to or from Python."""
    return cast(Function, register_jitable(error_model="numpy", forceinline=True, _nrt=False)(function))


class _Pack(types.Type):
    def __init__(self, dtype: Any, element: Any) -> None:
        self.dtype, self.vector = dtype, ir.VectorType(element, LANES)
        super().__init__(f"Pack({dtype})")


@register_model(_Pack)
class _PackModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Pack) -> None:
        super().__init__(manager, kind, kind.vector)


_SINGLE = _Pack(types.float32, ir.FloatType())
_DOUBLE = _Pack(types.float64, ir.DoubleType())
_MASK = _Pack(types.boolean, ir.IntType(1))
_HOLDING = {types.float32: _SINGLE, types.float64: _DOUBLE}


def _common(*kinds: Any) -> _Pack | None:
    return next((pack for pack in (_DOUBLE, _SINGLE, _MASK) if pack in kinds), None)


class _Call:
    """One use of an operation, while its code is generated."""

    def __init__(self, context: Any, builder: Any, signature: Any, values: Any) -> None:
        self.context, self.builder, self.values = context, builder, values
        self.kinds, self.result = signature.args, signature.return_type

    def repeat(self, value: Any) -> Any:
        empty = ir.VectorType(value.type, LANES)(ir.Undefined)
        first = self.builder.insert_element(empty, value, ir.IntType(32)(0))
        return self.builder.shuffle_vector(first, empty, _INTEGERS(None))

    def scalar(self, place: int, kind: Any) -> Any:
        return self.context.cast(self.builder, self.values[place], self.kinds[place], kind)

    def pack(self, place: int, kind: Any) -> Any:
        builder, value, given = self.builder, self.values[place], self.kinds[place]
        if given == kind:
            return value
        if kind == _MASK:
            own = builder.and_(self.repeat(self.scalar(place, types.int32)), _INTEGERS([1 << n for n in range(LANES)]))
            return builder.icmp_signed("!=", own, _INTEGERS(None))
        if isinstance(given, _Pack):
            return (builder.fpext if kind == _DOUBLE else builder.fptrunc)(value, kind.vector)
        return self.repeat(self.scalar(place, kind.dtype))

    def array(self) -> Any:
        return self.context.make_array(self.kinds[0])(self.context, self.builder, self.values[0])

    def field(self) -> Any:
        return self.builder.bitcast(self.array().data, _HOLDING[self.kinds[0].dtype].vector.as_pointer())

    def cells(self) -> list[tuple[Any, Any]]:
        """Each lane's number and its address in one column of a table."""
        builder, table = self.builder, self.array()
        row, column = self.scalar(1, types.intp), self.scalar(2, types.intp)
        width = builder.extract_value(table.shape, 1)
        first = builder.gep(table.data, [builder.add(builder.mul(row, width), column)])
        return [(ir.IntType(32)(n), builder.gep(first, [builder.mul(width, width.type(n))])) for n in range(LANES)]

    def llvm(self, name: str) -> Any:
        vector = self.result.vector
        full = f"llvm.{name}.v{LANES}f{self.result.dtype.bitwidth}"
        function = cgutils.get_or_insert_function(self.builder.module, ir.FunctionType(vector, [vector]), full)
        return self.builder.call(function, self.values)


def _define(key: Any, typer: Callable, generate: Callable[[_Call], Any], *forms: tuple) -> Any:
    """Teach numba an operator, or a new function if `key` is a name. `typer` gives the result's type."""
    if isinstance(key, str):
        name, key = key, lambda *_: NotImplemented
        key.__name__ = key.__qualname__ = name
    type_callable(key)(lambda _: typer)
    for form in forms or [(types.VarArg(types.Any),)]:
        lower_builtin(key, *form)(lambda *use: generate(_Call(*use)))
    return key


def _binary(key: Any, emit: Callable, result: _Pack | None = None) -> Any:
    def generate(call: _Call) -> Any:
        kind = _common(*call.kinds)
        return emit(call.builder, call.pack(0, kind), call.pack(1, kind))

    forms = ((_Pack, _Pack), (_Pack, types.Number), (types.Number, _Pack))
    return _define(key, lambda a, b: _common(a, b) and (result or _common(a, b)), generate, *forms)


def _unary(key: Any, generate: Callable[[_Call], Any], result: Any = None) -> Any:
    return _define(key, lambda a: _common(a) and (result or a), generate, (_Pack,))


for _name, _code in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    for _key in (getattr(operator, _name), getattr(operator, f"i{_name}")):
        _binary(_key, lambda builder, a, b, code=_code: getattr(builder, code)(a, b, flags=("contract",)))
for _key, _code in {operator.lt: "<", operator.le: "<=", operator.gt: ">", operator.ge: ">="}.items():
    _binary(_key, lambda builder, a, b, code=_code: builder.fcmp_ordered(code, a, b), _MASK)
_binary(operator.and_, lambda builder, a, b: builder.and_(a, b))
_binary(operator.or_, lambda builder, a, b: builder.or_(a, b))
_unary(operator.neg, lambda call: call.builder.fneg(call.values[0]))
_unary(abs, lambda call: call.llvm("fabs"))


def _bits(call: _Call) -> Any:
    return call.builder.zext(call.builder.bitcast(call.values[0], ir.IntType(LANES)), ir.IntType(64))


def _select(call: _Call) -> Any:
    return call.builder.select(call.pack(0, _MASK), call.pack(1, call.result), call.pack(2, call.result))


def _put(call: _Call) -> None:
    call.builder.store(call.pack(1, _HOLDING[call.kinds[0].dtype]), call.field(), align=4)


def _gather(call: _Call) -> Any:
    pack = _DOUBLE.vector(ir.Undefined)
    for lane, cell in call.cells():
        pack = call.builder.insert_element(pack, call.builder.load(cell), lane)
    return pack


def _scatter(call: _Call) -> None:
    pack = call.pack(3, _DOUBLE)
    for lane, cell in call.cells():
        call.builder.store(call.builder.extract_element(pack, lane), cell)


def _octave(call: _Call) -> Any:
    builder, root_half = call.builder, _INTEGERS([0x3F3504F3] * LANES)
    above = builder.sub(builder.bitcast(call.values[0], _INTEGERS), root_half)
    return builder.sitofp(builder.ashr(above, _INTEGERS([23] * LANES)), _SINGLE.vector)


def _shift(builder: Any, value: Any, octaves: Any) -> Any:
    # Adding 1.5 * 2**23 leaves a whole number in the lowest bits, and unlike a conversion it is defined for NaN.
    whole = builder.bitcast(builder.fadd(octaves, _SINGLE.vector([1.5 * 2**23] * LANES)), _INTEGERS)
    moved = builder.add(builder.bitcast(value, _INTEGERS), builder.shl(whole, _INTEGERS([23] * LANES)))
    return builder.bitcast(moved, _SINGLE.vector)


larger = _binary("larger", lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), b, a))
smaller = _binary("smaller", lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), b, a))
"""`larger` and `smaller` pass on a NaN in their first argument."""
sqrt = _unary("sqrt", lambda call: call.llvm("sqrt"))
nearest = _unary("nearest", lambda call: call.llvm("rint"))
octave = _unary("octave", _octave)
"""The whole number nearest to the binary logarithm of a positive single."""
shift = _binary("shift", _shift)
"""`shift(x, n)` is a single times two to a whole power, which must not leave the range of singles."""
bits = _unary("bits", _bits, types.int64)
single = _define("single", lambda value: _SINGLE, lambda call: call.pack(0, _SINGLE))
double = _define("double", lambda value: _DOUBLE, lambda call: call.pack(0, _DOUBLE))
select = _define("select", lambda lanes, yes, no: _common(yes, no), _select)
"""`select(lanes, yes, no)`, where `lanes` is a mask or its bits."""
get = _define("get", lambda field: _HOLDING[field.dtype], lambda call: call.builder.load(call.field(), align=4))
put = _define("put", lambda field, value: types.void, _put)
"""`get(field)` and `put(field, pack)` work on an array of LANES numbers, such as a record's field."""
gather = _define("gather", lambda table, row, column: _DOUBLE, _gather)
scatter = _define("scatter", lambda table, row, column, value: types.void, _scatter)
"""`gather(table, row, column)` and `scatter(..., pack)` work on LANES rows of a C-ordered table of doubles."""


@inlined
def add(field: Any, value: Pack) -> None:
    put(field, get(field) + value)


@inlined
def update(field: Any, lanes: int, value: Pack) -> None:
    put(field, select(lanes, value, get(field)))
