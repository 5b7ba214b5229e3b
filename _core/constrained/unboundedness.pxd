from thalweg._core.constrained.kkt_test cimport KKTTest

cdef bint seems_unbounded(KKTTest test) noexcept nogil
