"""Choose the instruction set once, at import: the widest that the processor runs, or THALWEG_SIMD."""

import os

cdef extern from "instruction_sets.h":
    bint processor_runs(int instruction_set)

NAMES = ("baseline", "neon", "avx2", "avx512")
AVAILABLE = tuple([name for number, name in enumerate(NAMES) if processor_runs(number)])
INSTRUCTION_SET = os.environ.get("THALWEG_SIMD", "").strip().lower() or AVAILABLE[len(AVAILABLE) - 1]

if INSTRUCTION_SET not in AVAILABLE:
    raise ImportError(
        f"THALWEG_SIMD={INSTRUCTION_SET!r} is not an instruction set that this processor runs. "
        f"Unset it, or choose from: {', '.join(AVAILABLE)}."
    )
instruction_set = NAMES.index(INSTRUCTION_SET)
