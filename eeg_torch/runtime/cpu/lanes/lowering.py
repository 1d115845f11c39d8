"""Teaches Numba the vectors: their types, and the LLVM instructions of each function in ``vectors``."""

import operator
from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.core.codegen import get_host_cpu_features

from eeg_torch.runtime.cpu.lanes import vectors

_config: Any = numba.config
# These features are part of the key of Numba's cache, so cached code always has the right width.
_FEATURES = get_host_cpu_features() if _config.CPU_FEATURES is None else _config.CPU_FEATURES
WIDTH = vectors.MOST_LANES if "+avx512f" in _FEATURES.split(",") else vectors.MOST_LANES // 2

_FLOATS, _INTEGERS = ir.VectorType(ir.FloatType(), WIDTH), ir.VectorType(ir.IntType(32), WIDTH)
_PAIR = ir.ArrayType(_FLOATS, 2)
_MANTISSA_BITS, _EXPONENT_BIAS = 23, 127
_FUSED = ("contract",)


class _VectorType(types.Type):
    pass


_REAL, _COMPLEX, _MASK = (_VectorType(name) for name in ("vector", "complex_vector", "mask"))
_LLVM_TYPES = {_REAL: _FLOATS, _COMPLEX: _PAIR, _MASK: ir.VectorType(ir.IntType(1), WIDTH)}


def teach_vectors() -> None:
    extending.register_model(_VectorType)(
        lambda manager, kind: extending.models.PrimitiveModel(manager, kind, _LLVM_TYPES[kind])
    )
    _teach_pointers()
    _teach_real_vectors()
    _teach_complex_vectors()


def _teach(function: Any, result: Any, arguments: list[Any], emit: Callable[..., Any]) -> None:
    """An argument is a type or a class of types. ``result`` is a type, or gives one from the arguments'.

    Numbers of any class reach ``emit(builder, *values)`` in single precision, and spread over the lanes.
    """

    def typer(*found: Any) -> Any:
        matches = len(found) == len(arguments) and all(
            isinstance(own, wanted) if isinstance(wanted, type) else own == wanted
            for own, wanted in zip(found, arguments, strict=True)
        )
        return None if not matches else result if isinstance(result, types.Type) else result(*found)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        prepared = [
            _prepared(context, builder, *own) for own in zip(values, signature.args, arguments, strict=True)
        ]
        made = emit(builder, *prepared)
        return context.get_dummy_value() if made is None else made

    # Numba reads the number of arguments off the typer's own signature.
    by_count: Any = {
        0: lambda: typer(),
        1: lambda a: typer(a),
        2: lambda a, b: typer(a, b),
        4: lambda a, b, c, d: typer(a, b, c, d),
    }
    extending.type_callable(function)(lambda context: by_count[len(arguments)])
    extending.lower_builtin(function, *arguments)(lower)


def _prepared(context: Any, builder: Any, value: Any, kind: Any, wanted: Any) -> Any:
    if wanted is types.Array:
        return context.make_array(kind)(context, builder, value).data
    if wanted is types.Integer:
        return context.cast(builder, value, kind, types.intp)
    if wanted is types.Float:
        return _spread(builder, context.cast(builder, value, kind, types.float32))
    if wanted is types.Complex:
        single = context.cast(builder, value, kind, types.complex64)
        return _pair(builder, *(_spread(builder, part) for part in _parts(builder, single)))
    return value


def _spread(builder: Any, number: Any) -> Any:
    first = builder.insert_element(_FLOATS(None), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, _INTEGERS([0] * WIDTH))


def _pair(builder: Any, real: Any, imaginary: Any) -> Any:
    return builder.insert_value(builder.insert_value(_PAIR(None), real, 0), imaginary, 1)


def _parts(builder: Any, z: Any) -> list[Any]:
    return [builder.extract_value(z, part) for part in (0, 1)]


def _teach_pointers() -> None:
    _teach(vectors.lane_count, types.intp, [], lambda builder: cgutils.intp_t(WIDTH))
    _teach(vectors.pointer, lambda array: types.CPointer(array.dtype), [types.Array], lambda _, data: data)
    _teach(
        operator.add,
        lambda place, _: place,
        [types.CPointer, types.Integer],
        lambda builder, place, index: builder.gep(place, [index]),
    )
    for function, kind, llvm in (
        (vectors.as_vectors, _REAL, _FLOATS),
        (vectors.as_complex_vectors, _COMPLEX, _PAIR),
        (vectors.as_floats, types.float32, ir.FloatType()),
    ):
        _teach(
            function,
            types.CPointer(kind),
            [types.CPointer],
            lambda builder, place, llvm=llvm: builder.bitcast(place, llvm.as_pointer()),
        )
    _teach(vectors.transpose, types.none, [types.CPointer, types.Integer] * 2, _transpose)


def _transpose(builder: Any, source: Any, source_stride: Any, target: Any, target_stride: Any) -> None:
    def line(first: Any, stride: Any, index: int) -> Any:
        place = builder.gep(first, [builder.mul(stride, stride.type(index))])
        return builder.bitcast(place, _FLOATS.as_pointer())

    lines = [builder.load(line(source, source_stride, index), align=4) for index in range(WIDTH)]
    # Each round swaps the blocks off the diagonal, in squares of twice the size of the round before.
    for bit in (1 << power for power in range(WIDTH.bit_length() - 1)):
        upper = _INTEGERS([WIDTH + lane - bit if lane & bit else lane for lane in range(WIDTH)])
        under = _INTEGERS([WIDTH + lane if lane & bit else lane + bit for lane in range(WIDTH)])
        lines = [
            builder.shuffle_vector(lines[index & ~bit], lines[index | bit], under if index & bit else upper)
            for index in range(WIDTH)
        ]
    for index in range(WIDTH):
        builder.store(lines[index], line(target, target_stride, index), align=4)


def _arithmetic(opcode: str) -> Callable[..., Any]:
    return lambda builder, a, b: getattr(builder, opcode)(a, b, flags=_FUSED)


def _intrinsic(name: str) -> Callable[..., Any]:
    def emit(builder: Any, x: Any) -> Any:
        kind = ir.FunctionType(_FLOATS, [_FLOATS])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"{name}.v{WIDTH}f32"), [x])

    return emit


def _teach_real_vectors() -> None:
    for function, opcode in (
        (operator.add, "fadd"),
        (operator.sub, "fsub"),
        (operator.mul, "fmul"),
        (operator.truediv, "fdiv"),
    ):
        for other in (_REAL, types.Float):
            _teach(function, _REAL, [_REAL, other], _arithmetic(opcode))
    _teach(operator.iadd, _REAL, [_REAL, _REAL], _arithmetic("fadd"))
    _teach(operator.lt, _MASK, [_REAL, _REAL], lambda builder, a, b: builder.fcmp_ordered("<", a, b))
    _teach(operator.eq, _MASK, [_REAL, _REAL], lambda builder, a, b: builder.fcmp_ordered("==", a, b))
    _teach(vectors.spread, _REAL, [types.Float], lambda builder, number: number)
    _teach(abs, _REAL, [_REAL], _intrinsic("llvm.fabs"))
    _teach(vectors.root, _REAL, [_REAL], _intrinsic("llvm.sqrt"))

    def each(number: int) -> Any:
        return _INTEGERS([number] * WIDTH)

    def mantissa(builder: Any, x: Any) -> Any:
        digits = builder.and_(builder.bitcast(x, _INTEGERS), each(2**_MANTISSA_BITS - 1))
        return builder.bitcast(builder.or_(digits, each(_EXPONENT_BIAS << _MANTISSA_BITS)), _FLOATS)

    def exponent(builder: Any, x: Any) -> Any:
        biased = builder.lshr(builder.bitcast(x, _INTEGERS), each(_MANTISSA_BITS))
        return builder.sitofp(builder.sub(biased, each(_EXPONENT_BIAS)), _FLOATS)

    _teach(vectors.mantissa, _REAL, [_REAL], mantissa)
    _teach(vectors.exponent, _REAL, [_REAL], exponent)


def _teach_complex_vectors() -> None:
    add, subtract, multiply = map(_arithmetic, ("fadd", "fsub", "fmul"))

    def by_parts(emit: Callable[..., Any]) -> Callable[..., Any]:
        return lambda builder, y, z: _pair(
            builder,
            *(emit(builder, *own) for own in zip(_parts(builder, y), _parts(builder, z), strict=True)),
        )

    def scaled(builder: Any, z: Any, factor: Any) -> Any:
        return _pair(builder, *(multiply(builder, part, factor) for part in _parts(builder, z)))

    def product(builder: Any, y: Any, z: Any) -> Any:
        (a, b), (c, d) = _parts(builder, y), _parts(builder, z)
        real = subtract(builder, multiply(builder, a, c), multiply(builder, b, d))
        return _pair(builder, real, add(builder, multiply(builder, a, d), multiply(builder, b, c)))

    def conjugate(builder: Any, z: Any) -> Any:
        real, imaginary = _parts(builder, z)
        return _pair(builder, real, builder.fneg(imaginary))

    for function, emit in (operator.add, add), (operator.iadd, add), (operator.sub, subtract):
        _teach(function, _COMPLEX, [_COMPLEX, _COMPLEX], by_parts(emit))
    _teach(operator.mul, _COMPLEX, [_COMPLEX, types.Float], scaled)
    _teach(operator.mul, _COMPLEX, [_COMPLEX, types.Complex], product)
    _teach(vectors.joined, _COMPLEX, [_REAL, _REAL], _pair)
    _teach(vectors.real_part, _REAL, [_COMPLEX], lambda builder, z: _parts(builder, z)[0])
    _teach(vectors.imaginary_part, _REAL, [_COMPLEX], lambda builder, z: _parts(builder, z)[1])
    _teach(vectors.conjugate, _COMPLEX, [_COMPLEX], conjugate)
    _teach(
        vectors.times_i,
        _COMPLEX,
        [_COMPLEX],
        lambda builder, z: _pair(builder, *_parts(builder, conjugate(builder, z))[::-1]),
    )
