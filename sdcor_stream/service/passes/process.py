"""Settings of the interpreter that speed and the memory bound rest on."""

import ctypes
import gc
import platform

from threadpoolctl import threadpool_limits

from sdcor_stream.budget import MIB

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3


def tune_process() -> None:
    """For the command line and its workers. A program that imports SDCOR is left as it is."""
    # The matrices are small, and more threads would overrun a container's CPU quota.
    threadpool_limits(1)
    # The cyclic collector would walk each batch's messages over and over, and find no cycle.
    gc.set_threshold(1_000_000)
    if platform.libc_ver()[0] == "glibc":
        # By default freed matrices stay resident, as holes in the heap.
        libc = ctypes.CDLL(None)
        libc.mallopt(_M_MMAP_THRESHOLD, 3 * MIB // 2)
        libc.mallopt(_M_TRIM_THRESHOLD, 6 * MIB)
