"""Time and memory of the many-body potentials, beside LAMMPS and ASE's EMT, and the cost of frozen atoms."""

import ctypes
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numpy as np

from thalweg import clusters

from ..common import ratio, seconds_per_call
from ..peers import peer
from .pairs import shaken_crystal

BOND = 2.55  # Å
POTENTIALS: dict[str, Callable[[int], clusters.Gupta | clusters.SuttonChen]] = {
    "gupta": lambda _: clusters.Gupta.for_metal("Cu"),
    "gupta alloy": lambda n_atoms: clusters.Gupta.for_alloy(np.resize(["Cu", "Ag", "Ag"], n_atoms)),
    "sutton-chen 9-6": lambda _: clusters.SuttonChen.for_metal("Cu"),
    "sutton-chen 12-7": lambda _: clusters.SuttonChen.for_metal("Pd"),
}
SIZES = [55, 147, 923]


def nanoseconds_a_pair(work: Callable[[], object], n_atoms: int) -> float:
    return 1e9 * seconds_per_call(work) / (n_atoms * (n_atoms - 1) / 2)


class Metals:
    params = (list(POTENTIALS), SIZES)
    param_names = ("potential", "atoms")

    def setup(self, name: str, n_atoms: int) -> None:
        self.pot, self.x = POTENTIALS[name](n_atoms), shaken_crystal(n_atoms, BOND, 0.03)

    def track_nanoseconds_a_pair(self, _: str, n_atoms: int) -> float:
        return nanoseconds_a_pair(lambda: self.pot.energy_and_gradient(self.x), n_atoms)

    track_nanoseconds_a_pair.unit = "ns"

    def time_relax(self, *_: object) -> None:
        clusters.relax(self.x, self.pot)

    def peakmem_relax(self, *_: object) -> None:
        clusters.relax(self.x, self.pot)

    def time_hessian(self, *_: object) -> None:
        self.pot.hessian(self.x)


def embedded_atom_table(pot: clusters.Gupta | clusters.SuttonChen, points: int = 5000, reach: float = 40) -> str:
    """The potential in the format of LAMMPS's eam/fs, with an element for each kind of atom."""
    kinds, most_density = range(pot._model.n_kinds), 200
    distances = np.linspace(0, reach, points).clip(0.5)
    terms = {(a, b): np.array([pot._model.pair_terms(r, a, b) for r in distances]) for a in kinds for b in kinds}
    lines = ["", "", "", f"{len(kinds)} {' '.join(f'K{a}' for a in kinds)}"]
    lines.append(f"{points} {most_density / (points - 1)} {points} {reach / (points - 1)} {reach}")
    for a in kinds:
        lines += ["1 1 1 fcc", *map(str, -np.sqrt(np.linspace(0, most_density, points)))]
        lines += [str(density) for b in kinds for density in terms[a, b][:, 1]]
    lines += [str(value) for a in kinds for b in range(a + 1) for value in distances * terms[a, b][:, 0]]
    return "\n".join(lines) + "\n"


class AgainstLAMMPS:
    """On tables of the same potential that reach all pairs, with its list kept."""

    params, param_names = Metals.params, Metals.param_names

    def setup(self, name: str, n_atoms: int) -> None:
        with suppress(OSError):  # its wheel does not find the MPI of the same environment
            ctypes.CDLL(f"{sys.prefix}/lib/libmpi.so.12", ctypes.RTLD_GLOBAL)
        self.engine = peer("lammps").lammps(cmdargs=["-screen", "none", "-log", "none", "-nocite"])
        self.pot, self.x = POTENTIALS[name](n_atoms), shaken_crystal(n_atoms, BOND, 0.03)
        self.steps, n_kinds = 2_000_000 // n_atoms**2, self.pot._model.n_kinds
        self.engine.commands_string(f"units metal\nboundary f f f\nregion all block {'-50 50 ' * 3}")
        self.engine.command(f"create_box {n_kinds} all")
        types = [kind + 1 for kind in self.pot._kinds or [0] * n_atoms]
        self.engine.create_atoms(n_atoms, None, types, self.x.ravel().tolist())
        with tempfile.TemporaryDirectory() as folder:
            (table := Path(folder, "table")).write_text(embedded_atom_table(self.pot))
            elements = " ".join(f"K{kind}" for kind in range(n_kinds))
            style = "eam/fs/opt" if n_atoms == max(SIZES) else "eam/fs"  # whichever is faster
            self.engine.commands_string(f"pair_style {style}\npair_coeff * * {table} {elements}")
        self.engine.commands_string("neighbor 0 nsq\nneigh_modify once yes\nrun 0")
        assert np.isclose(self.engine.get_thermo("pe"), self.pot(self.x), rtol=1e-6)

    def theirs(self) -> None:
        self.engine.command(f"run {self.steps} pre no post no")

    def track_its_nanoseconds_a_pair(self, _: str, n_atoms: int) -> float:
        return nanoseconds_a_pair(self.theirs, n_atoms) / self.steps

    def track_speedup(self, *_: object) -> float:
        return ratio(self.theirs, lambda: self.pot.energy_and_gradient(self.x), self.steps) / self.steps

    track_its_nanoseconds_a_pair.unit, track_speedup.unit = "ns", "times"


class AgainstEMT:
    """Another potential of copper, with a cutoff."""

    params, param_names, unit = SIZES, ("atoms",), "times"

    def setup(self, n_atoms: int) -> None:
        self.theirs, self.x = peer("ase.calculators.emt").EMT(), shaken_crystal(n_atoms, BOND, 0.03)
        self.atoms, self.pot = clusters.to_ase(self.x, "Cu"), clusters.Gupta.for_metal("Cu")
        self.theirs.get_forces(self.atoms)

    def track_speedup(self, n_atoms: int) -> float:
        def theirs() -> None:
            self.theirs.calculate(self.atoms, ["forces"], ["positions"])

        return ratio(theirs, lambda: self.pot.energy_and_gradient(self.x), 10, rounds=3)


class Frozen:
    """The 50 outermost atoms of a crystal of 5,000 relax, and the rest are frozen."""

    potentials = {
        "lj": (clusters.LennardJones(), 1.1),
        "lj with a cutoff": (clusters.LennardJones(cutoff=2.5), 1.1),
        "gupta": (clusters.Gupta.for_metal("Cu"), BOND),
    }
    params, param_names = (list(potentials),), ("potential",)

    def setup(self, name: str) -> None:
        self.pot, bond = self.potentials[name]
        self.x = shaken_crystal(5000, bond, 0.03)

    def time_relax(self, _: str) -> None:
        clusters.relax(self.x, self.pot, frozen=range(4950))
