"""Turn numba functions into object code with one entry point.

numba.njit optimises and assembles a function again inside each of its callers, which triples the wait on a first run.
Here numba only translates each function to LLVM IR, and LLVM optimises the linked kernel once.
"""

import ctypes
import gc
import importlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from itertools import count
from typing import Any, TypeVar

import llvmlite.binding as llvm
import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import compiler, cpu, registry, typing
from numba.core.codegen import JITCodeLibrary
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin

from ggfps_cli.runtime.jit.kernel_arrays import KernelArray, make_array

_Function = TypeVar("_Function", bound=Callable[..., Any])


class _Translation(JITCodeLibrary):
    """Keeps one function's IR as it is, with the libraries that it calls into."""

    def __init__(self, name: str) -> None:
        super().__init__(registry.cpu_target.target_context.codegen(), name)
        self.sources: list[str] = []
        self.callees: list[Any] = []

    def add_ir_module(self, module: Any) -> None:
        self.sources.append(str(module))

    def add_linking_library(self, library: Any) -> None:
        self.callees.append(library)


class _Typing(typing.Context):
    """Remembers the type of each call. Numba would try every template again for each `+`, in each of its rounds."""

    def __init__(self) -> None:
        self._resolved: dict[Any, Any] = {}
        super().__init__()

    def resolve_function_type(self, function: Any, arguments: Any, keywords: Any) -> Any:
        key = (function, tuple(arguments), tuple(dict(keywords).items()))
        if key not in self._resolved:
            self._resolved[key] = super().resolve_function_type(function, arguments, keywords)
        return self._resolved[key]


_TYPING = _Typing()


def jit(function: _Function) -> _Function:
    """Mark a kernel, or a function that kernels call. It cannot be called from Python."""

    class Template(AbstractTemplate):
        key = function

        def generic(self, arguments: tuple[Any, ...], keywords: Any) -> Any:
            return _translate(function, tuple(map(types.unliteral, arguments))).signature

    @lower_builtin(function, types.VarArg(types.Any))
    def call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        callee = _translate(function, signature.args)
        context.add_linking_libs([callee.library])
        return context.call_internal(builder, callee.fndesc, signature, values)

    infer_global(function, types.Function(Template))
    return function


@cache
def _translate(function: Callable[..., Any], argument_types: tuple[Any, ...]) -> Any:
    flags = compiler.Flags()
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = flags.no_rewrites = flags.forceinline = True
    flags.error_model, flags.nrt, flags.fastmath = "numpy", False, cpu.FastMathOptions(False)
    contexts = _TYPING, registry.cpu_target.target_context
    return compiler.compile_extra(*contexts, function, argument_types, None, flags, {}, _Translation(function.__name__))


@contextmanager
def _without_garbage_collection() -> Iterator[None]:
    """The compiler makes millions of objects that all stay alive, and the collector would visit them over and over."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


@_without_garbage_collection()
def compile_kernel(module: str, function: str, arguments: tuple[Any, ...], machine: Any) -> tuple[bytes, bool]:
    """The object code, and whether a process without numba can load it."""
    kernel = getattr(importlib.import_module(module), function)
    argument_types = _type_of(arguments)

    @intrinsic
    def unpack(typing_context: Any, words: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            loads = (builder.load(builder.gep(values[0], [ir.IntType(64)(at)])) for at in count())
            return _unpack(context, builder, argument_types, loads)

        return argument_types(words), generate

    entry = _translate(lambda words: np.int64(kernel(*unpack(words))), (types.CPointer(types.int64),))
    code = _link(entry.library)
    code.data_layout = str(machine.target_data)
    for symbol in [*code.functions, *code.global_variables]:
        if not symbol.is_declaration and symbol.name != entry.fndesc.mangled_name:
            symbol.linkage = "internal"
    code.get_function(entry.fndesc.mangled_name).name = function
    tuning = llvm.create_pipeline_tuning_options(speed_level=2)
    tuning.loop_unrolling = tuning.loop_interleaving = False  # our loops are short, or vectors already
    passes = llvm.create_pass_builder(machine, tuning)
    passes.getModulePassManager().run(code, passes)

    process = ctypes.CDLL(None)
    needed = [symbol.name for symbol in [*code.functions, *code.global_variables] if symbol.is_declaration]
    standalone = all(name.startswith("llvm.") or hasattr(process, name) for name in needed)
    return machine.emit_object(code), standalone


def _link(entry: _Translation) -> Any:
    libraries, sources = [entry], []
    for library in libraries:
        if isinstance(library, _Translation):
            sources += library.sources
            libraries += [callee for callee in dict.fromkeys(library.callees) if callee not in libraries]
        else:  # one of numba's own, such as min()
            sources.append(library.get_llvm_str())
    code = llvm.parse_assembly(sources[0])
    for source in sources[1:]:
        code.link_in(llvm.parse_assembly(source))
    return code


def _type_of(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return KernelArray(numba.from_dtype(value.dtype), value.ndim)
    if isinstance(value, tuple):
        return types.BaseTuple.from_types([_type_of(item) for item in value], type(value))
    return types.float64 if isinstance(value, float) else types.int64


def _unpack(context: Any, builder: Any, kind: Any, words: Iterator[Any]) -> Any:
    """Rebuild a value from the words that kernel._pack wrote."""
    if isinstance(kind, types.BaseTuple):
        return context.make_tuple(builder, kind, [_unpack(context, builder, item, words) for item in kind])
    if not isinstance(kind, KernelArray):
        return builder.bitcast(next(words), context.get_value_type(kind))
    pointer = builder.inttoptr(next(words), context.get_data_type(kind.dtype).as_pointer())
    return make_array(builder, pointer, [next(words) for _ in range(kind.ndim)])
