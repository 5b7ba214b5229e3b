"""A bound on the size of a sparse factor, at a small part of the cost of a minimum-degree order."""

from libc.math cimport sqrt

from thalweg._core.base.workspace cimport Workspace

cdef double DENSE_ROW = 10  # times √n: a longer row is ordered last, as by Amestoy, Davis and Duff


cdef double envelope_size(const Rows* lower) except -1:
    """The entries of a block tridiagonal factor, whose blocks are the levels of a breadth-first search.

    That bounds the factor in Cuthill and McKee's order, which a minimum-degree order is seldom worse than.
    """
    cdef Workspace memory = Workspace()
    cdef Py_ssize_t n = lower.m, head = 0, tail = 0, end, width, i, j, k, root
    cdef Py_ssize_t* starts = memory.indices(n + 1)
    cdef Py_ssize_t* neighbours = memory.indices(2 * lower.starts[n])
    cdef Py_ssize_t* queue = memory.indices(n)
    cdef char* seen = <char*>memory.allocate(n, 1)
    cdef double size = 0
    list_neighbours(lower, starts, neighbours)
    for i in range(n):
        if starts[i + 1] - starts[i] > DENSE_ROW * sqrt(n):
            seen[i] = True
            size += n
    for root in range(n):
        if seen[root]:
            continue
        seen[root], queue[tail] = True, root
        tail += 1
        while head < tail:
            end, width = tail, tail - head
            for i in range(head, end):
                for k in range(starts[queue[i]], starts[queue[i] + 1]):
                    j = neighbours[k]
                    if not seen[j]:
                        seen[j], queue[tail] = True, j
                        tail += 1
            head = end
            size += width * ((width + 1) / 2.0 + tail - head)
    return size


cdef void list_neighbours(const Rows* lower, Py_ssize_t* starts, Py_ssize_t* neighbours) noexcept nogil:
    """The pattern of the whole matrix without its diagonal, in compressed rows. `starts` comes zeroed."""
    cdef Py_ssize_t i, j, k
    for i in range(lower.m):
        for k in range(lower.starts[i], lower.starts[i + 1] - 1):
            starts[i] += 1
            starts[lower.columns[k]] += 1
    for i in range(lower.m):
        starts[i + 1] += starts[i]
    for i in range(lower.m):  # each row is filled from its end, so that `starts` comes to hold the beginnings
        for k in range(lower.starts[i], lower.starts[i + 1] - 1):
            j = lower.columns[k]
            starts[i] -= 1
            starts[j] -= 1
            neighbours[starts[i]], neighbours[starts[j]] = j, i
