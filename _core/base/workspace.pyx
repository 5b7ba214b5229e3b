"""Memory that lives as long as the solver that owns it, and its passage to and from NumPy."""

cimport numpy as cnp
from libc.math cimport NAN
from libc.stdint cimport SIZE_MAX, uintptr_t
from libc.string cimport memcpy

cdef extern from "Python.h" nogil:
    void* PyMem_RawCalloc(size_t count, size_t size)
    void PyMem_RawFree(void* block)

cnp.import_array()

cdef enum:
    ALIGNMENT = 64  # a cache line, and the widest vector register


cdef int refuse(double size) except -1 with gil:
    raise MemoryError(f"Cannot allocate {size / 2.0 ** 30:.3g} GiB for the solver's workspace.")


cdef class Workspace:
    """The base of every part that owns arrays: they start zeroed, and are freed with it."""

    def __dealloc__(self):
        cdef void* block
        while self.blocks != NULL:
            block = self.blocks
            self.blocks = (<void**>block)[0]
            PyMem_RawFree(block)

    cdef void* allocate(self, Py_ssize_t count, size_t size) except NULL nogil:
        cdef void* block = NULL
        if <size_t>count < SIZE_MAX // 2 // size:
            block = PyMem_RawCalloc(1, count * size + sizeof(void*) + ALIGNMENT)
        if block == NULL:
            refuse(<double>count * size)
        (<void**>block)[0] = self.blocks
        self.blocks = block
        return <void*>((<uintptr_t>block + sizeof(void*) + ALIGNMENT - 1) & ~<uintptr_t>(ALIGNMENT - 1))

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
