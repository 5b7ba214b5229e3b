modules += [
  'fitting/factorisations',
  'fitting/fit_stopping',
  'fitting/jacobians',
  'fitting/krylov_model',
  'fitting/least_squares',
  'fitting/linear_models',
  'fitting/losses',
  'fitting/negative_curvature',
  'fitting/residuals',
]
