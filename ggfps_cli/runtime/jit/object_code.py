"""Turn a kernel into object code with one entry point. This is the only module that uses numba's internals.

numba.njit optimises and assembles a function again inside each of its callers, which triples the wait on a first run.
Here numba only translates each function to LLVM IR, and LLVM optimises the linked kernel once.
"""

import ctypes
import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import llvmlite.binding as llvm
import numpy as np
from numba import types
from numba.core import compiler, cpu, registry, typing
from numba.core.codegen import JITCodeLibrary
from numba.core.typing.templates import AbstractTemplate, Registry
from numba.extending import lower_builtin

from ggfps_cli.runtime.jit.compiler import MARKED, WORDS, jit_enabled, unpacker_for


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
_OUR_FUNCTIONS = Registry()  # apart from numba's own, where ordinary_jit.py may have to enter them


@cache
def _register(function: Callable[..., Any]) -> None:
    """Let compiled code call this function."""

    class Template(AbstractTemplate):
        key = function

        def generic(self, arguments: tuple[Any, ...], keywords: Any) -> Any:
            return _translate(function, tuple(map(types.unliteral, arguments))).signature

    @lower_builtin(function, types.VarArg(types.Any))
    def call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        callee = _translate(function, signature.args)
        context.add_linking_libs([callee.library])
        return context.call_internal(builder, callee.fndesc, signature, values)

    _OUR_FUNCTIONS.register_global(function, types.Function(Template))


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
@jit_enabled()
def compile_kernel(kernel: Callable[..., int], arguments: tuple[Any, ...], machine: Any) -> tuple[bytes, bool]:
    """The object code, and whether a process without numba can load it."""
    for function in MARKED:
        _register(function)
    _TYPING.install_registry(_OUR_FUNCTIONS)
    unpack = unpacker_for(arguments)
    entry = _translate(lambda words: np.int64(kernel(*unpack(words))), (WORDS,))
    code = _link(entry.library)
    code.data_layout = str(machine.target_data)
    for symbol in [*code.functions, *code.global_variables]:
        if not symbol.is_declaration and symbol.name != entry.fndesc.mangled_name:
            symbol.linkage = "internal"
    code.get_function(entry.fndesc.mangled_name).name = kernel.__name__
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
