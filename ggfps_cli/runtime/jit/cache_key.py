"""The name under which a kernel's object code is cached. It changes with everything that the code depends on."""

import hashlib
import importlib.util
import re
import sys
from functools import cache
from pathlib import Path

import numpy as np

from ggfps_cli.runtime import installation

_COMPILER = "ggfps_cli.runtime.jit.object_code"
_OWN_IMPORT = re.compile(rb"^(?:from (ggfps_cli[\w.]*) import (\([^)]*\)|.*)|import (ggfps_cli[\w.]*))", re.MULTILINE)


def entry_name(module: str, function: str, signature: str, target: tuple[str, ...]) -> str:
    """From the sources, the types of the arguments, the target processor and the versions of the tools."""
    import llvmlite

    tools = numba_version(), llvmlite.__version__, np.__version__, sys.implementation.cache_tag
    digest = hashlib.sha256(repr((module, signature, target, tools)).encode())
    for source in sources_of(module).values():
        digest.update(hashlib.sha256(source).digest())
    return f"{function}-{digest.hexdigest()[:32]}.o"


def sources_of(module: str) -> dict[str, bytes]:
    """Of the module, the compiler, and all of ours that they import. It raises if one has changed since the start."""
    names, sources = [module, _COMPILER], {}
    for name in names:
        sources[name] = installation.source_of(name)
        names += [imported for imported in _imports_in(sources[name]) if imported not in names]
    return sources


@cache
def _imports_in(source: bytes) -> list[str]:
    names = set()
    for origin, members, whole in _OWN_IMPORT.findall(source):
        package = (origin or whole).decode()
        names |= {package, *(f"{package}.{member}" for member in re.findall(r"\w+", members.decode()))}
    return sorted(filter(installation.is_module, names))


def numba_version() -> str:
    """Of the numba that this process has loaded, or else of the one that it would load."""
    if loaded := getattr(sys.modules.get("numba"), "__version__", None):
        return str(loaded)
    spec = importlib.util.find_spec("numba")
    version_file = Path(spec.origin).with_name("_version.py") if spec and spec.origin else None
    if version_file and version_file.exists() and (found := re.search(r'"version": "(.+)"', version_file.read_text())):
        return found[1]
    from importlib.metadata import version  # always right, but importing it takes 20 ms

    return version("numba")
