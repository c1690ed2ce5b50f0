"""One thread for linear algebra: more only slow our small matrices, and blur the CPU times."""

import os
from functools import cache

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


@cache
def keep_to_one_thread() -> None:
    """Limit this process for good. Only our own workers call it, never a user's program."""
    from threadpoolctl import threadpool_limits

    os.environ.update(ONE_THREAD)
    threadpool_limits(1)  # in case Ray has loaded BLAS already
