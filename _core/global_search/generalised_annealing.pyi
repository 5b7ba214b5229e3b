from collections.abc import Callable
from typing import Any

from ..base.random import Random
from .explorer import Explorer, Polisher

class DualAnnealing(Explorer):
    descend: Callable[[Any], tuple[Any, float]] | None
    on_record: Callable[[Any, float, int], object] | None
    def __init__(
        self,
        polisher: Polisher,
        random: Random,
        temperature: float,
        restart_ratio: float,
        visit: float,
        accept: float,
        descends: bool,
    ) -> None: ...
