"""Checks of a cluster's size and coordinates."""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.spatial import KDTree

from .._base.checks import real_array, whole
from .._base.types import Array
from .._core.clusters import cut_potentials, potentials

Mask = NDArray[np.bool_]  # with an entry for each atom

MAX_ATOMS = cut_potentials.MAX_ATOMS
MAX_UNCUT_ATOMS = potentials.MAX_ATOMS
MAX_COORDINATE = 1e100  # so that squared distances stay finite


def atom_count(n_atoms: object, limit: int = MAX_ATOMS) -> int:
    count = whole(n_atoms, "The number of atoms", least=1)
    if count > limit:
        raise ValueError(
            f"{count:,} atoms are more than the limit of {MAX_UNCUT_ATOMS:,}, or of {MAX_ATOMS:,} for LennardJones or "
            "Morse with a cutoff."
        )
    return count


def as_coordinates(x: ArrayLike, name: str = "x") -> Array:
    """x as a finite, C-contiguous (N, 3) array of float64, which may share the caller's memory."""
    if isinstance(x, dict) and "x" in x:
        raise ValueError(f"{name} must be an array of positions, not a whole result. Pass result.x.")
    array = real_array(x, name)
    if not (array.ndim == 1 and array.size % 3 == 0 or array.ndim == 2 and array.shape[1] == 3):
        raise ValueError(f"{name} must have shape (N, 3) or (3N,), not {array.shape}.")
    array = array.reshape(-1, 3)
    atom_count(len(array))
    if not np.abs(array).max() <= MAX_COORDINATE:
        atom, axis = np.argwhere(~(np.abs(array) <= MAX_COORDINATE))[0]
        value = array[atom, axis]
        cause = "NaN" if np.isnan(value) else "infinite" if np.isinf(value) else f"too large ({value:g})"
        raise ValueError(f"A coordinate of atom {atom} (counting from 0) in {name} is {cause}.")
    return array


def refuse_coincident(x: Array) -> None:
    """Raise if two atoms are at one place."""
    # Equal rows have equal keys, and one column sorts many times as fast as three.
    keys = np.sort(x[:, 0] + np.pi * x[:, 1] + np.e * x[:, 2])
    if (keys[1:] != keys[:-1]).all():
        return
    order = np.lexsort(x.T)
    same = np.flatnonzero((x[order[1:]] == x[order[:-1]]).all(axis=1))
    if len(same):
        i, j = sorted(order[same[0] : same[0] + 2])
        raise ValueError(f"Atoms {i} and {j} (counting from 0) are coincident. Move or remove one of them.")


def overflow_error(x: Array) -> ValueError:
    """Why the energy or a derivative is not finite at these finite coordinates."""
    refuse_coincident(x)
    distances, partners = KDTree(x).query(x, k=2)
    closest = distances[:, 1].argmin()
    i, j = sorted(partners[closest])
    return ValueError(
        f"The energy or its derivatives overflow. The closest atoms, {i} and {j} (counting from 0), are "
        f"{distances[closest, 1]:.3g} apart: check that they are not all but coincident, and check the units."
    )
