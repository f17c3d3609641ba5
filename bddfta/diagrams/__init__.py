"""numba kernels over integer arrays: BDD, ZBDD, evaluation passes and the sweep."""
