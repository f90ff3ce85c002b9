"""Speed and memory, as ratios within one run: ``make benchmark``."""

import os

# One BLAS thread for everyone. This runs before NumPy is loaded, and R inherits it.
for _variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[_variable] = "1"
