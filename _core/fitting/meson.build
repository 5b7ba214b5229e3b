modules += [
  'fitting/fit_saddles',
  'fitting/fit_stopping',
  'fitting/jacobians',
  'fitting/least_squares',
  'fitting/linear_models',
  'fitting/residuals',
]
