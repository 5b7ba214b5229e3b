"""Time and memory of the inspection of a structure."""

from typing import ClassVar

from thalweg import clusters

from .pairs import shaken_crystal


class Inspection:
    params: ClassVar = [38, 150, 1000]
    param_names = ("atoms",)

    def setup(self, n_atoms: int) -> None:
        self.x = clusters.relax(shaken_crystal(n_atoms, 1.1, 0.03)).x

    def time_inspect(self, _: int) -> None:
        clusters.inspect(self.x)

    def peakmem_inspect(self, _: int) -> None:
        clusters.inspect(self.x)
