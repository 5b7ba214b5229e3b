#define SINGLE
#include "metal_kernels.c"
