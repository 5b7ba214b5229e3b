modules += [
  'fitting/factorisations',
  'fitting/fit_quality',
  'fitting/fit_stopping',
  'fitting/jacobians',
  'fitting/krylov_model',
  'fitting/least_squares',
  'fitting/linear_models',
  'fitting/losses',
  'fitting/negative_curvature',
  'fitting/residuals',
  'fitting/separable',
  'fitting/start_search',
]
