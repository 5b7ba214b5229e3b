modules += [
  'quadratic/ball',
  'quadratic/dual_active_set',
  'quadratic/kkt_escape',
  'quadratic/primal_active_set',
  'quadratic/qp',
  'quadratic/qp_call',
  'quadratic/qp_model',
  'quadratic/qp_steps',
  'quadratic/working_set',
]
