"""The processor that kernels are compiled for, and the loading of their object code."""

import os
from typing import Any, NamedTuple

from ggfps_cli.errors import InputError

_V3 = "avx avx2 bmi bmi2 f16c fma lzcnt movbe"
# The families that GGFPS_CPU may name, with the instructions that a processor needs to belong to them.
_FAMILIES = {
    "x86-64-v2": "sse4.2 popcnt cx16",
    "x86-64-v3": _V3,
    "x86-64-v4": f"{_V3} avx512f avx512bw avx512cd avx512dq avx512vl",
}
_engines: list[object] = []  # they own the loaded code


class Target(NamedTuple):
    triple: str  # the architecture and the system
    cpu: str
    features: str

    def machine(self) -> Any:
        import llvmlite.binding as llvm

        return llvm.Target.from_triple(self.triple).create_target_machine(self.cpu, self.features, opt=3, jit=True)

    def load(self, code: bytes, function: str) -> int:
        """Put object code into this process, and return the function's address."""
        import llvmlite.binding as llvm

        engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), self.machine())
        engine.add_object_file(llvm.ObjectFileRef.from_data(code))
        engine.finalize_object()
        _engines.append(engine)
        address = engine.get_function_address(function)
        if not address:
            raise LookupError(f"the object code lacks {function}")
        return int(address)


def current_target() -> Target:
    """This very processor, or the family that GGFPS_CPU names, so that one cache serves different machines."""
    import llvmlite.binding as llvm

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    features, family = llvm.get_host_cpu_features(), os.environ.get("GGFPS_CPU")
    if not family:
        return Target(llvm.get_default_triple(), llvm.get_host_cpu_name(), features.flatten())
    if family not in _FAMILIES:
        raise InputError(f"GGFPS_CPU must be one of {', '.join(_FAMILIES)}, or unset, not {family!r}")
    if missing := [name for name in _FAMILIES[family].split() if not features.get(name)]:
        raise InputError(f"GGFPS_CPU is {family}, but this processor lacks {', '.join(missing)}. Unset GGFPS_CPU.")
    return Target(llvm.get_default_triple(), family, "")
