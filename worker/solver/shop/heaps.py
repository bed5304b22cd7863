"""Binary heaps inside arrays that exist already. The least key is on top, and among equal keys the least item."""

import numpy as np

from worker.solver.shop.data import Record, Records, record_type
from worker.solver.shop.jit import inlined, kernel

ENTRY = record_type(key=np.float64, item=np.int64)
# Several heaps can share one array of entries, each from its own `base` on.
HEAP = record_type(base=np.int64, size=np.int64)


@kernel
def push(entries: Records, heap: Record, key: float, item: int) -> None:
    """Add an item."""
    heap.size += 1
    _sift_up(entries, heap, heap.size - 1, key, item)


@kernel
def remove(entries: Records, heap: Record, place: int) -> int:
    """Take out the item at a place, of which 0 is the top, and return it."""
    base = heap.base
    item = entries[base + place].item
    heap.size -= 1
    while 2 * place + 1 < heap.size:
        child = 2 * place + 1
        sibling = entries[base + child + 1]
        if child + 1 < heap.size and _precedes(sibling.key, sibling.item, entries[base + child]):
            child += 1
        entries[base + place] = entries[base + child]
        place = child
    if place < heap.size:
        _sift_up(entries, heap, place, entries[base + heap.size].key, entries[base + heap.size].item)
    return item


@inlined
def _sift_up(entries: Records, heap: Record, place: int, key: float, item: int) -> None:
    base = heap.base
    while place > 0 and _precedes(key, item, entries[base + (place - 1) // 2]):
        entries[base + place] = entries[base + (place - 1) // 2]
        place = (place - 1) // 2
    entries[base + place].key = key
    entries[base + place].item = item


@inlined
def _precedes(key: float, item: int, entry: Record) -> bool:
    return key < entry.key or (key == entry.key and item < entry.item)
