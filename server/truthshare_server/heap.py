"""Keeping page faults out of a job's time. Harmless where the allocator is not glibc's."""

import numpy as np


def prepare() -> None:
    """For the calling thread's heap.

    glibc unmaps freed blocks that are larger than any it has freed before, up to 32 MiB, so that
    every temporary is paged in afresh. The first block here raises that limit. The second thus
    comes from the heap, and numpy asks for huge pages for it, which later arrays inherit.
    """
    for _ in range(2):
        np.empty(31 << 20, np.uint8)
