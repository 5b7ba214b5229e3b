from thalweg._core.base.objective cimport Function


cdef bint measure_noise(
    Function function, const double* x, const double* values, const double* sizes=*, double spacing=*
) except -1 nogil
