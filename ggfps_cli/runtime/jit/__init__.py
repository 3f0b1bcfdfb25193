"""Kernels: the inner loops, written in Python and compiled by numba, which start without numba.

Importing and warming numba costs more than a whole selection on 10,000 frames. So a kernel is compiled once, its
object code is cached, and later runs load that through llvmlite alone.

A kernel lives in a `*_kernel.py` module, which is imported only to be compiled:

    from ggfps_cli.runtime.jit.compiler import jit

    @jit
    def count_above(values: NDArray, limit: float) -> int: ...

Ordinary code declares it at module level, as `Kernel("ggfps_cli.x.y_kernel", "count_above")`, and calls that. It takes
C-contiguous arrays, ints, floats and named tuples of those, returns an int, runs without the GIL, and can neither
allocate nor raise. Each combination of dtypes and dimensions is compiled apart.

    kernel.py          calls a kernel, from the cache if it can
    cache.py           object code on disk, and whose files may be trusted
    cache_key.py       what the object code depends on
    object_code.py     compiles it, through numba's internals
    ordinary_jit.py    takes over if that fails, through numba's public interface
    rehearsals.py      lets `ggfps compile` reach a kernel
    kernel_arrays.py   what a kernel can do with an array; simd.py adds vectors
"""
