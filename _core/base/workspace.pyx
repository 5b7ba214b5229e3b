"""Memory that lives as long as the solver that owns it, and its passage to and from NumPy."""

cimport numpy as cnp
from libc.math cimport NAN
from libc.stdint cimport SIZE_MAX, uintptr_t
from libc.string cimport memcpy

cdef extern from "Python.h" nogil:
    void* PyMem_RawCalloc(size_t count, size_t size)
    void PyMem_RawFree(void* block)

cdef extern from * nogil:
    """
    #if defined(__has_feature) && !defined(__SANITIZE_ADDRESS__)
    #if __has_feature(address_sanitizer)
    #define __SANITIZE_ADDRESS__ 1
    #endif
    #endif
    #ifdef __SANITIZE_ADDRESS__
    #include <sanitizer/asan_interface.h>
    #define THALWEG_GUARD 64
    #define thalweg_poison(start, size) __asan_poison_memory_region(start, size)
    #else
    #define THALWEG_GUARD 0
    #define thalweg_poison(start, size) ((void)(start), (void)(size))
    #endif
    """
    # Both are nothing except under AddressSanitizer.
    const size_t GUARD "THALWEG_GUARD"  # the least gap between a block's head and its memory
    void poison "thalweg_poison"(void* start, size_t size)

cnp.import_array()

cdef enum:
    ALIGNMENT = 64  # a cache line, and the widest vector register
    # In bytes (empirical). With an allocation for each array, a QP of five variables takes a tenth longer.
    POOL_SIZE = 2048
    LARGEST_POOLED = 504


cdef int out_of_memory(double size) except -1 with gil:
    raise MemoryError(f"Cannot allocate {size / 2.0 ** 30:.3g} GiB for the solver's workspace.")


cdef inline void* memory_of(Block* block) noexcept nogil:
    return <void*>((<uintptr_t>(block + 1) + GUARD + ALIGNMENT - 1) & ~<uintptr_t>(ALIGNMENT - 1))


cdef inline void poison_padding(Block* block) noexcept nogil:
    """Have AddressSanitizer report the small overruns that the padding on either side would hide."""
    cdef char* memory = <char*>memory_of(block)
    cdef size_t before = memory - <char*>(block + 1)
    poison(block + 1, before)
    poison(memory + block.size, GUARD + ALIGNMENT - before)


cdef class Workspace:
    """The base of every part that owns arrays: they start zeroed, and are freed with it."""

    def __dealloc__(self):
        cdef Block* block
        while self.newest != NULL:
            block = self.newest
            self.newest = block.older
            PyMem_RawFree(block)

    cdef void* new_block(self, size_t size) noexcept nogil:
        """NULL if there is no memory."""
        cdef Block* block = <Block*>PyMem_RawCalloc(1, size + sizeof(Block) + GUARD + ALIGNMENT)
        if block == NULL:
            return NULL
        block[0] = Block(self.newest, size)
        poison_padding(block)
        self.newest = block
        return memory_of(block)

    cdef void* pooled(self, size_t size) noexcept nogil:
        """A small array in a block that it shares, preceded by its size. NULL if there is no memory."""
        cdef size_t stride = (size + sizeof(size_t) + ALIGNMENT - 1) // ALIGNMENT * ALIGNMENT
        cdef char* memory = self.pool
        if stride > self.pool_left:
            memory = <char*>self.new_block(POOL_SIZE)
            if memory == NULL:
                return NULL
            memory, self.pool_left = memory + ALIGNMENT, POOL_SIZE - ALIGNMENT
        self.pool, self.pool_left = memory + stride, self.pool_left - stride
        (<size_t*>memory - 1)[0] = size
        return memory

    cdef void* allocate(self, Py_ssize_t count, size_t size) except NULL nogil:
        """Under AddressSanitizer nothing is pooled, so that every overrun is seen."""
        cdef void* memory = NULL
        if <size_t>count < SIZE_MAX // 2 // size:
            if count * size <= LARGEST_POOLED and GUARD == 0:
                memory = self.pooled(count * size)
            else:
                memory = self.new_block(count * size)
        if memory == NULL:
            out_of_memory(<double>count * size)
        return memory

    cdef void* resize(self, void* memory, Py_ssize_t count, size_t size) except NULL nogil:
        """Move an array of this workspace to a new one of another length. The old one is freed unless it is pooled."""
        cdef void* moved = self.allocate(count, size)
        cdef Block** link = &self.newest
        while link[0] != NULL and memory_of(link[0]) != memory:
            link = &link[0].older
        cdef Block* old = link[0]
        memcpy(moved, memory, min((<size_t*>memory - 1)[0] if old == NULL else old.size, count * size))
        if old != NULL:
            link[0] = old.older
            PyMem_RawFree(old)
        return moved

    cdef double* doubles(self, Py_ssize_t count) except NULL nogil:
        return <double*>self.allocate(count, sizeof(double))

    cdef Py_ssize_t* indices(self, Py_ssize_t count) except NULL nogil:
        return <Py_ssize_t*>self.allocate(count, sizeof(Py_ssize_t))

    cdef Point* point(self, Py_ssize_t n, bint with_gradient=True) except NULL nogil:
        cdef Point* point = <Point*>self.allocate(1, sizeof(Point))
        point.x = self.doubles(n)
        if with_gradient:
            point.g = self.doubles(n)
        point.f = NAN
        return point


cdef object to_array(const double* values, Py_ssize_t n):
    """A new array with a copy of the values, which the user may keep or change."""
    cdef cnp.npy_intp length = n
    cdef cnp.ndarray array = cnp.PyArray_EMPTY(1, &length, cnp.NPY_DOUBLE, 0)
    memcpy(cnp.PyArray_DATA(array), values, n * sizeof(double))
    return array


cdef object to_matrix(const double* values, Py_ssize_t rows, Py_ssize_t columns):
    cdef cnp.npy_intp[2] shape = [rows, columns]
    cdef cnp.ndarray array = cnp.PyArray_EMPTY(2, shape, cnp.NPY_DOUBLE, 0)
    memcpy(cnp.PyArray_DATA(array), values, rows * columns * sizeof(double))
    return array


cdef double* data_of(object array, Py_ssize_t n) except NULL:
    """The memory of an array that the Python layer has prepared. The caller keeps the array alive."""
    if not (cnp.PyArray_Check(array) and cnp.PyArray_TYPE(array) == cnp.NPY_DOUBLE
            and cnp.PyArray_ISCARRAY_RO(array) and cnp.PyArray_SIZE(array) == n):
        raise TypeError(f"The core needs a C-contiguous float64 array of {n} elements.")
    return <double*>cnp.PyArray_DATA(array)
