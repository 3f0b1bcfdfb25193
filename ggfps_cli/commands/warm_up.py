"""On a first run, a second process compiles the sampler's kernels while this one compiles those that come before."""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

from ggfps_cli.runtime.jit import kernel

# A smaller pool would be picked from in plain NumPy, and nothing would be compiled.
SMALL_SELECTION = "import ggfps_cli, numpy; ggfps_cli.select(features=numpy.eye(64, dtype='f4'), n=2, method='fps')"


@contextmanager
def sampler_compiled_beside(spare_cpu: bool) -> Iterator[None]:
    """If the other process fails or is late, this one compiles them itself."""
    with ExitStack() as stack:

        def start() -> None:
            with suppress(OSError):
                nowhere = subprocess.DEVNULL
                command = [sys.executable, "-P", "-c", SMALL_SELECTION]
                process = stack.enter_context(subprocess.Popen(command, stdin=nowhere, stdout=nowhere, stderr=nowhere))
                stack.callback(process.kill)

        if spare_cpu:
            kernel.before_first_compile.append(start)
            stack.callback(kernel.before_first_compile.remove, start)
        yield
