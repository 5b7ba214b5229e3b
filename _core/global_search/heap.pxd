# A priority queue of indices, least key first. A zeroed Heap is empty.

from thalweg._core.base.workspace cimport Workspace


cdef struct Entry:
    double key
    Py_ssize_t index


cdef struct Heap:
    # Each entry has four children, side by side in memory, so that a large heap costs few cache misses.
    Entry* entries
    Py_ssize_t count, capacity


cdef inline int push(Workspace owner, Heap* heap, double key, Py_ssize_t index) except -1 nogil:
    cdef Py_ssize_t hole = heap.count
    if heap.capacity == 0:
        heap.entries, heap.capacity = <Entry*>owner.allocate(64, sizeof(Entry)), 64
    elif hole == heap.capacity:
        heap.entries = <Entry*>owner.resize(heap.entries, 2 * hole, sizeof(Entry))
        heap.capacity *= 2
    while hole > 0 and key < heap.entries[(hole - 1) >> 2].key:
        heap.entries[hole] = heap.entries[(hole - 1) >> 2]
        hole = (hole - 1) >> 2
    heap.entries[hole] = Entry(key, index)
    heap.count += 1
    return 0


cdef inline Py_ssize_t pop(Heap* heap) noexcept nogil:
    """Remove the entry of least key, and return its index."""
    cdef Entry* entries = heap.entries
    cdef Py_ssize_t top = entries[0].index, hole = 0, least, child
    heap.count -= 1
    cdef Entry last = entries[heap.count]
    while 4 * hole + 1 < heap.count:
        least = 4 * hole + 1
        for child in range(4 * hole + 2, min(4 * hole + 5, heap.count)):
            least = child if entries[child].key < entries[least].key else least
        if entries[least].key >= last.key:
            break
        entries[hole] = entries[least]
        hole = least
    entries[hole] = last
    return top
