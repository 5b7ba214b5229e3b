modules += [
  'clusters/archive',
  'clusters/cluster_lbfgs',
  'clusters/cluster_search',
  'clusters/lattice_annealing',
  'clusters/lattice_search',
  'clusters/lattice_sites',
  'clusters/motif',
  'clusters/motif_search',
  'clusters/moves',
  'clusters/neighbours',
  'clusters/potentials',
  'clusters/regression',
  'clusters/single_precision',
  'clusters/site_grid',
  'clusters/walker',
]
kernel_sources += {'clusters/potentials': ['clusters/pair_kernels.c', 'clusters/single_pair_kernels.c']}
