"""Our potentials as ASE calculators. Importing this module imports ASE."""

# mypy: disable-error-code="misc, no-untyped-call"

from typing import Any

from ase.calculators.calculator import Calculator, all_changes

from .._ase import from_ase


class PotentialCalculator(Calculator):
    implemented_properties = ["energy", "free_energy", "forces"]  # noqa: RUF012

    def __init__(self, pot: Any) -> None:
        super().__init__()
        self.pot = pot
        if hasattr(pot, "atom_energies"):
            self.implemented_properties = [*self.implemented_properties, "energies"]

    def calculate(self, atoms: Any = None, properties: Any = None, system_changes: Any = all_changes) -> None:
        super().calculate(atoms, properties, system_changes)
        x = from_ase(self.atoms)
        pot = self.pot._for_symbols(self.atoms.get_chemical_symbols())
        energy, gradient = pot.energy_and_gradient(x)
        self.results = {"energy": energy, "free_energy": energy, "forces": -gradient}
        if "energies" in (properties or ()):
            self.results["energies"] = pot.atom_energies(x)
