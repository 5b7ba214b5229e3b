/* Which instruction sets this build holds, and which of them the processor runs. */
#ifndef THALWEG_INSTRUCTION_SETS_H
#define THALWEG_INSTRUCTION_SETS_H

enum { SET_BASELINE, SET_NEON, SET_AVX2, SET_AVX512, SET_COUNT };

static inline int processor_runs(int set)
{
#if defined(__x86_64__)
    if (set == SET_AVX2)
        return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
    if (set == SET_AVX512)
        return __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq");
#elif defined(__aarch64__)
    if (set == SET_NEON)
        return 1;
#endif
    return set == SET_BASELINE;
}

/* A kernel source defines one table of functions, `type_set`, each time that it is compiled.
   DECLARE_TABLES(type) declares them, and `type_for(set)` to choose one. */
#if defined(__x86_64__)
#define DECLARE_TABLES(type) \
    extern const type type##_baseline, type##_avx2, type##_avx512; \
    static inline const type *type##_for(int set) \
    { return set == SET_AVX512 ? &type##_avx512 : set == SET_AVX2 ? &type##_avx2 : &type##_baseline; }
#elif defined(__aarch64__)
#define DECLARE_TABLES(type) \
    extern const type type##_baseline, type##_neon; \
    static inline const type *type##_for(int set) { return set == SET_NEON ? &type##_neon : &type##_baseline; }
#else
#define DECLARE_TABLES(type) \
    extern const type type##_baseline; \
    static inline const type *type##_for(int set) { return &type##_baseline; }
#endif

#define JOIN_(type, set) type##_##set
#define JOIN(type, set) JOIN_(type, set)
#define DEFINE_TABLE(type) const type JOIN(type, INSTRUCTIONS)

#endif
