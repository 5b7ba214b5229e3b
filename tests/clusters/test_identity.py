"""Each method of `search` is told from the others by the structures that it relaxes, as the potential sees them."""

from functools import cache
from typing import NamedTuple

import numpy as np
from identity import Identity
from scipy.spatial.distance import cdist, pdist
from scipy.spatial.transform import Rotation

from thalweg import clusters
from thalweg.clusters._potentials.user_potential import as_potential
from thalweg.clusters._search.rounds import METHODS

IDENTITY = Identity()
LJ = clusters.LennardJones()
EXACT = 1e-9  # lengths that agree so well were constructed; relaxation leaves larger differences


class Hop(NamedTuple):
    trial: np.ndarray
    minimum: np.ndarray


class Trace(NamedTuple):
    hops: list[Hop]
    bond: float  # the scales that the search measured
    depth: float


@cache
def trace(method, n_atoms, maxiter, seed=0):
    """The first and the last point evaluated between two callbacks.

    The first callback follows two relaxations, so the first hop has the start as its trial.
    """
    points, hops = [], []

    def potential(x):
        points.append(x.copy())
        return LJ.energy_and_gradient(x)

    def end_hop(_):
        hops.append(Hop(points[0], points[-1]))
        points.clear()

    pot = as_potential(potential)
    scales = pot._bond_scales(n_atoms)
    points.clear()
    clusters.search(n_atoms, pot, method, maxiter=maxiter, rng=seed, callback=end_hop)
    return Trace(hops, scales.bond, scales.depth)


def lattice_motifs(method):
    """The motifs of the trials that are pieces of an ideal lattice, whose bonds have at most three lengths."""
    hops, bond, _ = trace(method, 38, 1500)
    motifs = set()
    for hop in hops:
        distances = pdist(hop.trial) / bond
        bonds = np.sort(distances[distances < 1.2])
        if len(bonds) > 3 * len(hop.trial) and np.count_nonzero(np.diff(bonds) > EXACT) < 3:
            motifs.add(clusters.inspect(hop.trial).motif)
    return motifs


@IDENTITY.defines("auto", sibling="unbiased")
def starts_from_the_three_ideal_packings(method):
    assert lattice_motifs(method) >= {"icosahedral", "decahedral", "fcc"}


@IDENTITY.defines("unbiased", sibling="auto")
def never_starts_from_an_ideal_packing(method):
    assert not lattice_motifs(method)


@IDENTITY.defines("auto", sibling="basinhopping")
@IDENTITY.defines("unbiased", sibling="basinhopping")
def moves_atoms_to_sites_that_cap_three_others(method):
    """Dynamic lattice search keeps most of a minimum, and puts the rest exactly one bond from three of its atoms."""
    hops, bond, _ = trace(method, 38, 1500)
    count = 0
    for last, hop in zip(hops, hops[1:], strict=False):
        moved = (hop.trial != last.minimum).any(axis=1)
        if 0 < moved.sum() < len(moved) / 2:
            contacts = np.abs(cdist(hop.trial[moved], last.minimum) / bond - 1) < EXACT
            count += (contacts.sum(axis=1) >= 3).all()
    assert count >= 20


@IDENTITY.defines("auto", sibling="basinhopping")
@IDENTITY.defines("unbiased", sibling="basinhopping")
def relaxes_disordered_structures_with_a_rotation_axis(method):
    hops, bond, _ = trace(method, 38, 1500)
    orders = set()
    for order in 2, 3, 5:
        rotation = Rotation.from_rotvec([0, 0, 2 * np.pi / order]).as_matrix()
        for hop in hops:
            is_symmetric = cdist(hop.trial @ rotation, hop.trial).min(axis=1).max() < EXACT
            if is_symmetric and pdist(hop.trial).min() < 0.8 * bond:  # no lattice has such an overlap
                orders.add(order)
    assert len(orders) >= 2


def is_one_step(minimum, trial, bond):
    """Whether one atom has moved, or all have within a cube. The step starts at 0.33 bonds and adapts slowly."""
    moves = np.abs(trial - minimum).max(axis=1) / bond
    return np.count_nonzero(moves) == 1 or moves.min() > 0 and moves.max() <= 0.42


@IDENTITY.defines("basinhopping", sibling="unbiased")
def is_a_metropolis_walk_over_the_minima(method):
    """Each trial is one step from the current minimum, and a rise Δ is accepted with probability exp(−Δ/T)."""
    rises, accepted = [], []
    for seed in range(5):
        hops, bond, depth = trace(method, 25, 140, seed)  # too few for a restart
        # The current minimum is inferred from the next trial, which may fit more than one. At first it is unknown.
        possible = []
        known = False
        for hop, following in zip(hops[1:], hops[2:], strict=False):
            stays = [x for x in possible if is_one_step(x, following.trial, bond)]
            moves = is_one_step(hop.minimum, following.trial, bond)
            assert stays or moves or not known
            if known and len(possible) == 1 and moves != bool(stays):
                rises.append((LJ(hop.minimum) - LJ(possible[0])) / depth)
                accepted.append(moves)
            possible = [*stays, hop.minimum] if moves else stays
            known = known or moves and not stays
    rises, accepted = np.array(rises), np.array(accepted)
    uphill = rises > 0
    assert uphill.sum() > 100 and accepted[~uphill].all()
    chances = np.exp(-rises[uphill])
    assert abs(accepted[uphill].sum() - chances.sum()) < 4 * np.sqrt(np.sum(chances * (1 - chances)))


test_a_method_has_its_property, test_its_sibling_lacks_the_property = IDENTITY.tests()


def test_every_method_has_a_defining_property():
    assert IDENTITY.names == set(METHODS)
