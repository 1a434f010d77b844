"""Vector registers and bare pointers as Numba types.

They become LLVM's portable vectors, so one source serves AVX2, AVX-512 and NEON. Loops written with them need no
vectoriser, which makes them quick to compile, and quick on the short rows of small matrices. Nothing is checked:
rows are padded to whole vectors by those who allocate them.

Vectors have + − * and /, and a number beside a vector stands for a vector full of it. The functions below exist only
within kernels, where they are called without their first argument.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.codegen import get_host_cpu_features
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, models, register_model, type_callable

Pointer = Any
"""To doubles. It can be indexed, and moved by adding a count."""

_CONFIG: Any = numba.config
_FEATURES = get_host_cpu_features() if _CONFIG.CPU_FEATURES is None else _CONFIG.CPU_FEATURES

WIDTH = 8 if "+avx512f" in _FEATURES else 4
"""The doubles in a vector, which are also the matrices that a recurrence can serve at once."""

_Function = TypeVar("_Function", bound=Callable[..., Any])
_DOUBLE, _INDEX = ir.DoubleType(), ir.IntType(32)
_DOUBLES = ir.VectorType(_DOUBLE, WIDTH)
_POINTER = types.CPointer(types.float64)


def inner(function: _Function) -> _Function:
    """A part of a kernel: not callable from Python, cached only within its caller, and with sums left in order."""
    options: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "no_rewrites": True, "_nrt": False}
    return cast(_Function, numba.njit(error_model="numpy", fastmath=False, **options)(function))


class _VectorType(types.Type):
    pass


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _VectorType) -> None:
        super().__init__(manager, kind, _DOUBLES)  # type: ignore[no-untyped-call]


_VECTOR = _VectorType(f"Vector{WIDTH}")


def _primitive(result: Callable[..., Any], count: int) -> Callable[[Callable[..., Any]], Any]:
    """Make a function of `count` arguments for kernels, from one that emits its instructions.

    `result` gives the type of its value, from those of the arguments.
    """

    def define(emit: Callable[..., Any]) -> Any:
        type_callable(emit)(lambda context: result)

        def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            # Unrolling these loops and vectorising them again would double the compilation, and slow short rows.
            builder.function.attributes.add("optsize")
            value = emit(builder, *arguments)
            return context.get_dummy_value() if value is None else value

        lower_builtin(emit, *[types.Any] * count)(lower)
        return emit

    return define


def _shuffled(builder: Any, vector: Any, places: Any) -> Any:
    return builder.shuffle_vector(vector, vector, ir.VectorType(_INDEX, len(places))(list(places)))


def _filled(builder: Any, number: Any) -> Any:
    return _shuffled(builder, builder.insert_element(_DOUBLES(None), number, _INDEX(0)), [0] * WIDTH)


def _call(builder: Any, name: str, value: Any) -> Any:
    suffix = f"v{value.type.count}f64" if isinstance(value.type, ir.VectorType) else "f64"
    kind = ir.FunctionType(value.type, [value.type])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.{suffix}"), [value])


def _at(builder: Any, pointer: Any, index: Any) -> Any:
    return builder.bitcast(builder.gep(pointer, [index]), _DOUBLES.as_pointer())


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", b, a), b, a)


def _folded(builder: Any, vector: Any, combine: Callable[[Any, Any], Any]) -> Any:
    while (half := vector.type.count // 2) > 0:
        vector = combine(_shuffled(builder, vector, range(half)), _shuffled(builder, vector, range(half, 2 * half)))
    return builder.extract_element(vector, _INDEX(0))


@_primitive(lambda address: _POINTER, 1)
def pointer(builder: Any, address: Any) -> Any:
    """pointer(array.ctypes.data). The array must outlive it."""
    return builder.inttoptr(address, _DOUBLE.as_pointer())


@_primitive(lambda pointer, index: _VECTOR, 2)
def load(builder: Any, pointer: Any, index: Any) -> Any:
    return builder.load(_at(builder, pointer, index), align=8)


@_primitive(lambda pointer, index, vector: types.none, 3)
def store(builder: Any, pointer: Any, index: Any, vector: Any) -> None:
    builder.store(vector, _at(builder, pointer, index), align=8)


@_primitive(lambda number: _VECTOR, 1)
def full(builder: Any, number: Any) -> Any:
    return _filled(builder, number)


@_primitive(lambda vector, count: vector, 2)
def leading(builder: Any, vector: Any, count: Any) -> Any:
    """The first `count` entries, and zeros in place of the rest."""
    limit = _filled(builder, builder.sitofp(count, _DOUBLE))
    places = vector.type([float(n) for n in range(WIDTH)])
    return builder.select(builder.fcmp_ordered("<", places, limit), vector, vector.type(None))


@_primitive(lambda value: value, 1)
def root(builder: Any, value: Any) -> Any:
    return _call(builder, "sqrt", value)


@_primitive(lambda value: value, 1)
def magnitude(builder: Any, value: Any) -> Any:
    return _call(builder, "fabs", value)


@_primitive(lambda a, b: a, 2)
def larger(builder: Any, a: Any, b: Any) -> Any:
    """Of two floats or two vectors. A NaN in `a` stays, and one in `b` is passed over."""
    return _larger(builder, a, b)


@_primitive(lambda sign, a, b: a, 3)
def where_positive(builder: Any, sign: Any, a: Any, b: Any) -> Any:
    """`a` in the lanes where `sign` is above 0, and `b` in the others."""
    return builder.select(builder.fcmp_ordered(">", sign, sign.type(None)), a, b)


@_primitive(lambda vector: types.float64, 1)
def total(builder: Any, vector: Any) -> Any:
    return _folded(builder, vector, builder.fadd)


@_primitive(lambda vector: types.float64, 1)
def largest(builder: Any, vector: Any) -> Any:
    return _folded(builder, vector, lambda a, b: _larger(builder, a, b))


@_primitive(lambda z: types.float64, 1)
def squared(builder: Any, z: Any) -> Any:
    """|z|² of a complex number."""
    x, y = builder.extract_value(z, 0), builder.extract_value(z, 1)
    return builder.fadd(builder.fmul(x, x), builder.fmul(y, y))


@_primitive(lambda z: types.complex128, 1)
def inverse(builder: Any, z: Any) -> Any:
    """1/z, without the branches by which complex division guards against overflow."""
    scale = builder.fdiv(_DOUBLE(1), squared(builder, z))
    z = builder.insert_value(z, builder.fmul(builder.extract_value(z, 0), scale), 0)
    return builder.insert_value(z, builder.fneg(builder.fmul(builder.extract_value(z, 1), scale)), 1)


def _define_operator(function: Any, instruction: str) -> None:
    @infer_global(function)
    class Typing(AbstractTemplate):
        def generic(self, arguments: Any, keywords: Any) -> Any:
            if _VECTOR in arguments:
                return _VECTOR(*(kind if kind == _VECTOR else types.float64 for kind in arguments))
            if instruction == "fadd" and arguments[0] == _POINTER:
                return _POINTER(_POINTER, types.intp)
            return None

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        a, b = (_filled(builder, x) if x.type == _DOUBLE else x for x in arguments)
        return getattr(builder, instruction)(a, b, flags=["contract"])

    for kinds in ((_VectorType, _VectorType), (_VectorType, types.Float), (types.Float, _VectorType)):
        lower_builtin(function, *kinds)(lower)


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define_operator(getattr(operator, _name), _instruction)
    _define_operator(getattr(operator, f"i{_name}"), _instruction)


def _moved(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.gep(arguments[0], [arguments[1]])


lower_builtin(operator.add, _POINTER, types.intp)(_moved)
lower_builtin(operator.iadd, _POINTER, types.intp)(_moved)
