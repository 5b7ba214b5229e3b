modules += [
  'derivative_free/cobyla',
  'derivative_free/curvature_check',
  'derivative_free/dfo_ls',
  'derivative_free/linear_interpolation',
  'derivative_free/linear_problem',
  'derivative_free/linear_step',
  'derivative_free/problem_values',
  'derivative_free/reduced_hessian',
]
