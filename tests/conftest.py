import os

for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(name, "1")  # before numpy loads: threads only slow these small matrices
os.environ.pop("RAY_ADDRESS", None)  # the tests start their own Ray, and leave yours alone
