cdef int instruction_set  # the one in use, as instruction_sets.h numbers them
