"""Numba kernels that start without numba.

Importing and warming numba costs more than a whole selection on 10,000 frames. So a kernel is compiled once, its
object code is cached, and later runs load that through llvmlite alone.

A kernel lives in a `*_kernel.py` module, which only the compiler imports:

    from ggfps_cli.runtime.jit.compiler import jit

    @jit
    def count_above(values: NDArray, limit: float) -> int: ...

and is called from ordinary code as `Kernel("ggfps_cli.x.y_kernel", "count_above")(values, 0.5)`. It takes
C-contiguous arrays, ints, floats and named tuples of those, returns an int, runs without the GIL, and can neither
allocate nor raise. arrays.py says what it can do with an array, and simd.py adds vectors. Each
combination of dtypes and dimensions is compiled apart.
"""
