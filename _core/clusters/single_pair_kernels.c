#define SINGLE
#include "pair_kernels.c"
