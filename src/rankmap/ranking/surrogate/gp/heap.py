"""Keeping freed arrays' memory in the process, for the next arrays to use.

By default glibc hands a freed block of over 128 KB back to the system, and the next array of that
size then faults in every page afresh. That can triple the time of a training step.
"""

import numpy as np

_LARGEST_KEPT = 16 * 2**20
"""Bytes. Up to twice this much freed memory stays with the process."""


def keep_freed_memory() -> None:
    """glibc raises its limit to the largest block freed so far. Elsewhere this does nothing."""
    np.empty(_LARGEST_KEPT, dtype=np.uint8)
