"""Settings of the allocator, for processes that are nlm's own."""

import sys


def keep_freed_memory() -> None:
    """glibc returns each large tensor to the kernel; faulting it back in slows training a fifth."""
    if sys.platform == "linux":
        import ctypes

        if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
            trim_threshold, mmap_threshold = -1, -3
            mallopt(trim_threshold, 256 << 20)
            mallopt(mmap_threshold, 32 << 20)
