"""A binary heap of numbers in an array, for kernels. The caller keeps its size."""

from bddfta.diagrams.table import Array
from bddfta.kernels.jit import helper


@helper
def push(heap: Array, size: int, value: int) -> None:
    while size > 0 and heap[(size - 1) >> 1] > value:
        heap[size] = heap[(size - 1) >> 1]
        size = (size - 1) >> 1
    heap[size] = value


@helper
def pop(heap: Array, size: int) -> int:
    """Remove the least value from a heap that then holds `size` values."""
    least: int = heap[0]
    last, place = heap[size], 0
    while 2 * place + 1 < size:
        child = 2 * place + 1
        if child + 1 < size and heap[child + 1] < heap[child]:
            child += 1
        if heap[child] >= last:
            break
        heap[place], place = heap[child], child
    heap[place] = last
    return least
