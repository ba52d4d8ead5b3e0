import gc
import os

# Two test processes on two cores gain nothing from threads that spin in BLAS. This must come before numpy.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def pytest_collection_finish():
    """The collector would otherwise walk every imported library again and again."""
    gc.freeze()
    gc.set_threshold(20_000)
