"""The classes of a grown lattice's sites, told from its bonds alone. Sites of one class are strained alike."""

import numpy as np

from thalweg._core.base.workspace cimport Workspace, data_of
from thalweg._core.clusters.lattice_growth cimport MOST_BONDS, LatticeGrowth
from thalweg._core.clusters.motif cimport CLASSES
from thalweg._core.clusters.neighbours cimport squared_distance

cdef double STRAIGHT = 0.1  # in bonds; the sum of two in one row is shorter than this (empirical)
cdef enum:
    # A site's place among the grains: on a line where they meet, next to one, on a plane, next to one, or inside.
    LINE = 0
    PLANE = 2
    INSIDE = 4
    PLACES = 5
    INNER_SHELLS = 2  # the classes of shell below the first that the atoms do not fill


def site_classes(LatticeGrowth lattice not None, Py_ssize_t n_atoms):
    """A class for each site, from its place among the grains and its shell round the first site."""
    assert 0 < n_atoms < lattice.size
    cdef Workspace memory = Workspace()
    cdef Py_ssize_t* places = memory.indices(lattice.size)
    cdef Py_ssize_t* shells = memory.indices(lattice.size)
    cdef Py_ssize_t* order = memory.indices(lattice.size)
    cdef Py_ssize_t site, place, shell, k
    found = np.empty(lattice.size)
    cdef double* classes = data_of(found, lattice.size)
    with nogil:
        for site in range(lattice.size):
            lattice.budget.poll()
            places[site] = own_place(lattice, site)
        find_shells(lattice, shells, order)
        for site in range(lattice.size):
            place = places[site]
            for k in range(lattice.bond_counts[site]):
                place = min(place, places[lattice.bonds[site * MOST_BONDS + k]] + 1)
            shell = shells[site] - shells[order[n_atoms]] + INNER_SHELLS
            classes[site] = PLACES * min(max(shell, 0), CLASSES // PLACES - 1) + place
    return found


cdef Py_ssize_t own_place(LatticeGrowth lattice, Py_ssize_t site) noexcept nogil:
    """Inside a grain every bond is part of a straight row, and on a line at most two are."""
    cdef const int* bonds = lattice.bonds + site * MOST_BONDS
    cdef const double* x = lattice.positions
    cdef double[3] opposite
    cdef Py_ssize_t count = lattice.bond_counts[site], in_rows = 0, j, k
    for j in range(count):
        for k in range(3):
            opposite[k] = 2 * x[3 * site + k] - x[3 * bonds[j] + k]
        for k in range(j):
            in_rows += 2 * (squared_distance(opposite, x + 3 * bonds[k]) < STRAIGHT * STRAIGHT)
    if in_rows <= 2:
        return LINE
    return PLANE if in_rows < count else INSIDE


cdef void find_shells(LatticeGrowth lattice, Py_ssize_t* shells, Py_ssize_t* order) noexcept nogil:
    """The fewest bonds that lead from the first site to each, and the order of the breadth-first search."""
    cdef Py_ssize_t done = 0, reached = 1, site, other, k
    for site in range(lattice.size):
        shells[site] = lattice.size
    shells[0] = order[0] = 0
    while done < reached:
        site = order[done]
        done += 1
        for k in range(lattice.bond_counts[site]):
            other = lattice.bonds[site * MOST_BONDS + k]
            if shells[other] == lattice.size:
                shells[other] = shells[site] + 1
                order[reached] = other
                reached += 1
