modules += [
  'quadratic/ball',
  'quadratic/kkt_escape',
  'quadratic/qp',
  'quadratic/qp_basis',
  'quadratic/qp_call',
  'quadratic/qp_model',
  'quadratic/qp_steps',
]
