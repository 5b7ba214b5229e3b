modules += [
  'clusters/archive',
  'clusters/cells',
  'clusters/cluster_lbfgs',
  'clusters/cluster_search',
  'clusters/coarse_grid',
  'clusters/cut_potentials',
  'clusters/environments',
  'clusters/lattice_annealing',
  'clusters/lattice_growth',
  'clusters/lattice_search',
  'clusters/lattice_sites',
  'clusters/metal_potentials',
  'clusters/motif',
  'clusters/motif_search',
  'clusters/moves',
  'clusters/near_field',
  'clusters/near_pairs',
  'clusters/neighbours',
  'clusters/potentials',
  'clusters/preconditioner',
  'clusters/regression',
  'clusters/single_precision',
  'clusters/site_classes',
  'clusters/site_grid',
  'clusters/team',
  'clusters/threaded_pairs',
  'clusters/verlet_list',
  'clusters/walker',
]
kernel_sources += {'clusters/metal_potentials': ['clusters/metal_kernels.c', 'clusters/single_metal_kernels.c']}
kernel_sources += {'clusters/near_pairs': ['clusters/near_kernels.c']}
kernel_sources += {'clusters/potentials': ['clusters/pair_kernels.c', 'clusters/single_pair_kernels.c']}
kernel_sources += {'clusters/verlet_list': ['clusters/list_kernels.c']}
