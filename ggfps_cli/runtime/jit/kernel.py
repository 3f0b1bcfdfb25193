"""Call a compiled kernel."""

import ctypes
import logging
import struct
import sys
import threading
from collections.abc import Callable
from typing import Any

import numpy as np

from ggfps_cli.runtime.jit import cache

log = logging.getLogger(__name__)

# Numba's calling convention: status = entry(&result, &exception, arguments)
_Entry = ctypes.CFUNCTYPE(ctypes.c_int32, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_void_p)
_loading = threading.Lock()
_engines: list[object] = []  # they own the loaded code
before_first_compile: list[Callable[[], None]] = []


class Kernel:
    def __init__(self, module: str, function: str) -> None:
        self._module = module
        self._function = function
        self._entries: dict[str, Callable[..., int]] = {}

    def __call__(self, *arguments: Any) -> int:
        return self.bind(*arguments)()

    def bind(self, *arguments: Any) -> Callable[[], int]:
        """Pack the arguments once, for a call that is made many times."""
        words: list[int] = []
        entry = self._entry(_pack(arguments, words), arguments)
        memory = (ctypes.c_int64 * (2 + len(words)))(0, 0, *words)
        result = ctypes.addressof(memory)

        def call(keep_alive: object = arguments) -> int:
            if entry(result, result + 8, result + 16) != 0:
                raise RuntimeError(f"the kernel {self._function} failed")
            return memory[0]

        return call

    def _entry(self, signature: str, arguments: tuple[Any, ...]) -> Callable[..., int]:
        with _loading:
            if signature not in self._entries:
                self._entries[signature] = _Entry(self._load(signature, arguments))
            return self._entries[signature]

    def _load(self, signature: str, arguments: tuple[Any, ...]) -> int:
        import llvmlite
        import llvmlite.binding as llvm

        llvm.initialize_native_target()
        llvm.initialize_native_asmprinter()
        cpu, features = llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()
        machine = llvm.Target.from_default_triple().create_target_machine(cpu, features, opt=3, jit=True)
        name = cache.entry_name(self._module, self._function, signature, cpu, features, llvmlite.__version__)
        code = cache.read(name)
        if code is None:
            if "ggfps_cli.runtime.jit.compiler" not in sys.modules:
                log.info("Compiling the kernels for this processor. This takes some seconds, and only once.")
                for callback in before_first_compile:
                    callback()
            from ggfps_cli.runtime.jit.compiler import compile_kernel

            code, standalone = compile_kernel(self._module, self._function, arguments, machine)
            if standalone:
                cache.write(name, code)
        engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
        engine.add_object_file(llvm.ObjectFileRef.from_data(code))
        engine.finalize_object()
        _engines.append(engine)
        return engine.get_function_address(self._function)


def _pack(value: Any, words: list[int]) -> str:
    """Append a value to `words` as compiler._unpack reads it, and return its type."""
    if isinstance(value, np.ndarray):
        if not (value.flags.c_contiguous and value.flags.aligned and value.dtype.isnative):
            raise TypeError("kernels take C-contiguous, aligned arrays in native byte order")
        words += [value.ctypes.data, *value.shape]
        return f"{value.dtype.str}[{value.ndim}]"
    if isinstance(value, tuple):
        return f"({','.join(_pack(item, words) for item in value)})"
    if isinstance(value, float):
        words += struct.unpack("q", struct.pack("d", value))
        return "float"
    words.append(value.__index__())
    return "int"
