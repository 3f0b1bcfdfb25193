"""Compile a kernel through numba's public interface alone. That is slower and not cached, but suits any release."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numba
from numba import types
from numba.extending import register_jitable

from ggfps_cli.runtime.jit.compiler import MARKED, WORDS, jit_enabled, unpacker_for


@jit_enabled()
def compile_in_memory(kernel: Callable[..., int], arguments: tuple[Any, ...]) -> Any:
    """A numba.cfunc that is called like the entry point of object code, but returns 1 when all went well."""
    for function in MARKED:
        _register(function)
    unpack = unpacker_for(arguments)

    @numba.cfunc(types.int32(WORDS, WORDS, WORDS), error_model="numpy")
    def entry(result: Any, exception: Any, words: Any) -> int:
        result[0] = kernel(*unpack(words))
        return 1  # after an exception, a cfunc returns 0

    return entry


@cache
def _register(function: Callable[..., Any]) -> None:
    register_jitable(error_model="numpy", forceinline=True)(function)
