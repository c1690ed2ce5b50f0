"""One thread for linear algebra: more only slow our small matrices, and blur the CPU times."""

import os
from contextlib import AbstractContextManager
from functools import cache

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_SET_ON_IMPORT = "KMP_DUPLICATE_LIB_OK"  # by threadpoolctl, in the environment


def one_thread() -> AbstractContextManager[object]:
    """Limit this process for as long as a `with` lasts, and leave its environment as it is."""
    was_set = _SET_ON_IMPORT in os.environ
    from threadpoolctl import threadpool_limits

    limits: AbstractContextManager[object] = threadpool_limits(1)
    if not was_set:
        os.environ.pop(_SET_ON_IMPORT, None)
    return limits


@cache
def keep_to_one_thread() -> None:
    """Limit this process for good. Only our own workers call it, never a user's program."""
    from threadpoolctl import threadpool_limits

    os.environ.update(ONE_THREAD)
    threadpool_limits(1)  # in case Ray has loaded BLAS already
