"""What a run needs of the machine: threads, MPI, memory, progress, hashing and compiled kernels."""

from ggfps_cli.runtime import installation  # noqa: F401  (it must see the files before an upgrade can change them)
