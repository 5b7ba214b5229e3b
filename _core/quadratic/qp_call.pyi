from typing import Any

def solve(
    Q: Any, c: Any, A_ub: Any, b_ub: Any, A_eq: Any, b_eq: Any, limits: Any, x0: Any, maxiter: int, maxtime: Any
) -> Any: ...
