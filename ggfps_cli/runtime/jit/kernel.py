"""Call a compiled kernel."""

import ctypes
import importlib
import logging
import struct
import threading
from collections.abc import Callable
from functools import cache as once
from typing import Any, ClassVar

import numpy as np

from ggfps_cli.errors import InputError
from ggfps_cli.runtime.failures import InternalError, one_line
from ggfps_cli.runtime.jit import cache, cache_key
from ggfps_cli.runtime.jit.target import current_target

log = logging.getLogger(__name__)

# Numba's calling convention: status = entry(&result, &exception, arguments), which is 0 when all went well.
_Entry = ctypes.CFUNCTYPE(ctypes.c_int32, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_void_p)
_loading = threading.Lock()
before_first_compile: list[Callable[[], None]] = []


class Kernel:
    """The function of that name in a `*_kernel.py` module. It is loaded or compiled when it is first called."""

    declared: ClassVar[list["Kernel"]] = []
    fallback_cause: ClassVar[str | None] = None  # why this process has given up on object code, if it has

    def __init__(self, module: str, function: str) -> None:
        self.module, self.function = module, function
        self.cache_entries: list[str] = []  # the names of the object code that it has loaded
        self._entries: dict[str, Callable[..., int]] = {}
        Kernel.declared.append(self)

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
                raise InternalError(f"ggfps itself failed, in its kernel {self.function}. Please report this.")
            return memory[0]

        return call

    def _entry(self, signature: str, arguments: tuple[Any, ...]) -> Callable[..., int]:
        with _loading:
            if signature not in self._entries:
                self._entries[signature] = self._by_either_route(signature, arguments)
            return self._entries[signature]

    def _by_either_route(self, signature: str, arguments: tuple[Any, ...]) -> Callable[..., int]:
        if Kernel.fallback_cause is None:
            try:
                return self._from_object_code(signature, arguments)
            except (InputError, InternalError, MemoryError):
                raise
            except Exception as error:
                Kernel.fallback_cause = one_line(error)
                log.info(
                    f"The kernels cannot be cached with this numba and llvmlite ({Kernel.fallback_cause}). "
                    "Numba's ordinary JIT takes over, which compiles again in each run."
                )
        try:
            return self._from_ordinary_jit(arguments)
        except (InternalError, MemoryError):
            raise
        except Exception as error:
            raise InternalError(
                f"ggfps could not compile its kernel {self.function} ({one_line(error)}). Check that "
                "`python -c 'import numba'` works. If it does, try the release of numba before this one."
            ) from error

    def _from_object_code(self, signature: str, arguments: tuple[Any, ...]) -> Callable[..., int]:
        target = current_target()
        name = cache_key.entry_name(self.module, self.function, signature, target)
        code = cache.read(name)
        if code is None:
            _announce_compiling()
            from ggfps_cli.runtime.jit.object_code import compile_kernel

            code, standalone = compile_kernel(self._imported(), arguments, target.machine())
            # Named again, now that numba and the sources are loaded: either may have been upgraded meanwhile.
            name = cache_key.entry_name(self.module, self.function, signature, target)
            if standalone:
                cache.write(name, code)
        entry = _Entry(target.load(code, self.function))
        self.cache_entries.append(name)
        return entry

    def _from_ordinary_jit(self, arguments: tuple[Any, ...]) -> Callable[..., int]:
        from ggfps_cli.runtime.jit.ordinary_jit import compile_in_memory

        compiled = compile_in_memory(self._imported(), arguments)
        entry = _Entry(compiled.address)
        return lambda *addresses, keep_alive=compiled: entry(*addresses) - 1

    def _imported(self) -> Callable[..., int]:
        try:
            return getattr(importlib.import_module(self.module), self.function)
        finally:
            cache_key.sources_of(self.module)  # raises if what was imported may be newer than this process


@once
def _announce_compiling() -> None:
    log.info("Compiling the kernels for this processor. This takes some seconds, and only once.")
    for callback in before_first_compile:
        callback()


def _pack(value: Any, words: list[int]) -> str:
    """Append a value to `words` as compiler.unpacker_for reads it, and return its type."""
    if isinstance(value, np.ndarray):
        if not (value.flags.c_contiguous and value.flags.aligned and value.dtype.isnative):
            raise TypeError("kernels take C-contiguous, aligned arrays in native byte order")
        words += [value.ctypes.data, *value.shape]
        return f"{value.dtype.str}[{value.ndim}]"
    if isinstance(value, tuple):
        return f"{getattr(value, '_fields', '')}({','.join([_pack(item, words) for item in value])})"
    if isinstance(value, float):
        words += struct.unpack("q", struct.pack("d", value))
        return "float"
    words.append(value.__index__())
    return "int"
