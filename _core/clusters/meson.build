modules += [
  'clusters/hunter',
  'clusters/lattice',
  'clusters/moves',
  'clusters/neighbours',
  'clusters/potentials',
  'clusters/single_precision',
  'clusters/unjamming',
]
kernel_sources += {'clusters/potentials': ['clusters/pair_kernels.c', 'clusters/single_pair_kernels.c']}
