from collections.abc import Callable
from typing import Any, Literal

from .budget import Budget
from .objective import Function, Objective

class NotScalarError(ValueError, TypeError): ...

def note_precision(source: Function, returned: object) -> None: ...
def as_number(returned: object) -> float: ...

class PythonObjective(Objective):
    def __init__(
        self,
        n: int,
        budget: Budget,
        fun: Callable[..., Any],
        args: tuple[Any, ...] = (),
        jac: Callable[..., Any] | Literal[True] | None = None,
        hess: Callable[..., Any] | None = None,
        hessp: Callable[..., Any] | None = None,
    ) -> None: ...

class PythonFunction(Function):
    def __init__(
        self,
        n: int,
        m: int,
        budget: Budget,
        fun: Callable[..., Any],
        args: tuple[Any, ...],
        name: str,
        counted: bool = True,
    ) -> None: ...
