"""The mathematics: numba kernels on plain arrays, and the online models built on them."""
