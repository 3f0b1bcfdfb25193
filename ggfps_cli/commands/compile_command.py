"""ggfps compile"""

from ggfps_cli.commands import console
from ggfps_cli.commands.shared_options import Quiet


def compile(quiet: Quiet = False) -> None:
    """Compile all inner loops now, so that no later run has to.

    Any run compiles what it needs and caches it for this kind of processor. Use this in a container build or on a
    login node. GGFPS_CACHE_DIR chooses the folder, and GGFPS_CPU=x86-64-v3 compiles for a whole family of processors.
    Later runs need the same two values.

    \b
    Examples:
      ggfps compile
      GGFPS_CACHE_DIR=/opt/cache GGFPS_CPU=x86-64-v3 ggfps compile
    """
    from ggfps_cli.workflows.precompile import precompile

    console.configure(quiet=quiet)
    cached = precompile()
    console.summary([("Compiled", f"{cached.kernels} kernels for {cached.cpu}"), ("Cache", str(cached.folder))])
