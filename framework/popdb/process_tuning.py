"""Settings for a process that is popdb's alone: a command, or a worker. They change no result."""

import atexit
import ctypes
import gc
import os
import sys

_GLIBC = {"M_TRIM_THRESHOLD": (-1, -1), "M_MMAP_MAX": (-4, 0), "M_ARENA_MAX": (-8, 1)}
"""Each parameter's number and value: one heap for all threads, which never shrinks."""


def tune_process() -> None:
    # popdb runs its own threads, and BLAS's would only spin beside them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Loading the libraries makes a million objects, which the collector would scan again and
    # again, and once more on the way out.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        # Each year frees arrays of the very size that the next one needs. glibc would hand them
        # back to the system, and fault them in again page by page.
        for parameter, value in _GLIBC.values():
            mallopt(parameter, value)
        # Arrow would keep a heap of its own.
        os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")


def give_back_memory() -> None:
    """After work whose freed memory will not soon be needed again, since the heap keeps it."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
