"""What both ways of compiling share: the mark on a kernel's functions, and the way its arguments arrive."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import count
from typing import Any, TypeVar

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from ggfps_cli.runtime.jit.kernel_arrays import KernelArray, make_array

_Function = TypeVar("_Function", bound=Callable[..., Any])

MARKED: list[Callable[..., Any]] = []
WORDS = types.CPointer(types.int64)


def jit(function: _Function) -> _Function:
    """Mark a kernel, or a function that kernels call. It cannot be called from Python."""
    MARKED.append(function)
    return function


@contextmanager
def jit_enabled() -> Iterator[None]:
    """Override NUMBA_DISABLE_JIT, which people set to debug their own code. Our kernels cannot run uncompiled."""
    disabled, numba.config.DISABLE_JIT = numba.config.DISABLE_JIT, 0
    try:
        yield
    finally:
        numba.config.DISABLE_JIT = disabled


def unpacker_for(arguments: tuple[Any, ...]) -> Any:
    """A function for compiled code, which rebuilds arguments like these from the words that kernel.py packed."""
    argument_types = _type_of(arguments)

    @intrinsic
    def unpack(typing_context: Any, words: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            loads = (builder.load(builder.gep(values[0], [ir.IntType(64)(at)])) for at in count())
            return _unpack(context, builder, argument_types, loads)

        return argument_types(words), generate

    return unpack


def _type_of(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return KernelArray(numba.from_dtype(value.dtype), value.ndim)
    if isinstance(value, tuple):
        return types.BaseTuple.from_types([_type_of(item) for item in value], type(value))
    return types.float64 if isinstance(value, float) else types.int64


def _unpack(context: Any, builder: Any, kind: Any, words: Iterator[Any]) -> Any:
    if isinstance(kind, types.BaseTuple):
        return context.make_tuple(builder, kind, [_unpack(context, builder, item, words) for item in kind])
    if not isinstance(kind, KernelArray):
        return builder.bitcast(next(words), context.get_value_type(kind))
    pointer = builder.inttoptr(next(words), context.get_data_type(kind.dtype).as_pointer())
    return make_array(builder, pointer, [next(words) for _ in range(kind.ndim)])
