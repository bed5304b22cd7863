"""What each of our processes does before its heavy imports."""

import atexit
import gc
import os


def prepare() -> None:
    """Tune the interpreter and clean the environment. Call it before NumPy or Celery is imported."""
    # Imports and batches make thousands of objects and few cycles, so by default the collector runs for nothing.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)  # Nor need it visit them all on the way out.
    # The work is spread over processes; NumPy's threads would only compete with them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Celery would let another application's variables override our settings.
    for name in [name for name in os.environ if name.startswith("CELERY_")]:
        del os.environ[name]
