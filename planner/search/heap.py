"""A priority queue for kernels: a binary heap in the first rows of an array.

Rows compare as tuples do. The array's last row is not part of the heap: it holds the row that is
to be pushed, or that was popped.
"""

from planner.compiled import kernel
from planner.geometry import FloatArray

FULL = -1
"""What a search returns when its heap has no more room. It is then run again with a larger one."""


@kernel
def _is_before(heap: FloatArray, row: int, other: int) -> bool:
    for column in range(heap.shape[1]):
        if heap[row, column] != heap[other, column]:
            return bool(heap[row, column] < heap[other, column])
    return False


@kernel
def _copy(heap: FloatArray, row: int, to: int) -> None:
    for column in range(heap.shape[1]):
        heap[to, column] = heap[row, column]


@kernel
def push(heap: FloatArray, count: int) -> int:
    """Add the array's last row to a heap of `count` rows, and return the new count."""
    new, place = len(heap) - 1, count
    while place and _is_before(heap, new, (place - 1) >> 1):
        _copy(heap, (place - 1) >> 1, place)
        place = (place - 1) >> 1
    _copy(heap, new, place)
    return count + 1


@kernel
def pop(heap: FloatArray, count: int) -> int:
    """Move the least of `count` rows to the array's last row, and return the new count."""
    _copy(heap, 0, len(heap) - 1)
    last, place, child = count - 1, 0, 1
    while child < last:
        child += child + 1 < last and _is_before(heap, child + 1, child)
        if not _is_before(heap, child, last):
            break
        _copy(heap, child, place)
        place, child = child, 2 * child + 1
    _copy(heap, last, place)
    return last
