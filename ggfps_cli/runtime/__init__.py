"""What a run needs of the machine: threads, MPI, memory, progress, hashing and compiled kernels."""
