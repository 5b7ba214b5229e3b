"""The population methods: each is a proposal for the one loop of generations."""

from typing import Any

import numpy as np

from .._base.checks import dense_shape, non_negative, real_array, whole
from .._base.options import Option, Options, anything, fraction, one_of
from .._core.base.random import Random
from .._core.global_search.controlled_random_search import ControlledRandomSearch
from .._core.global_search.differential_evolution import DifferentialEvolution
from .._core.global_search.genetic import GeneticAlgorithm
from .._core.global_search.particle_swarm import ParticleSwarm
from .._core.global_search.population import Generations, Population, Proposal
from .method import GlobalMethod
from .search import Search

LEAST_MEMBERS = 5  # the most that a mutant is made from
USUAL_MEMBERS = 40  # a default population is no smaller (empirical)
# Members for each variable: Price's number, SciPy's, and two empirical ones.
CRS_MEMBERS, EVOLUTION_MEMBERS, GENETIC_MEMBERS, SWARM_MEMBERS = 25, 15, 25, 10
INERTIA, ATTRACTION = 0.7298, 1.49618  # Clerc and Kennedy's constriction

# SciPy's names: the base, whether it moves towards the best member, and the number of differences.
MUTANTS = {
    "best1": ("best", False, 1),
    "best2": ("best", False, 2),
    "rand1": ("rand", False, 1),
    "rand2": ("rand", False, 2),
    "randtobest1": ("rand", True, 1),
    "currenttobest1": ("current", True, 1),
}
STRATEGIES = tuple(mutant + crossover for mutant in MUTANTS for crossover in ("bin", "exp"))
UPDATINGS = ("immediate", "deferred")


def mutation_range(value: Any, name: str) -> tuple[float, float]:
    factors = real_array(value, name)
    if factors.size not in (1, 2) or not ((factors >= 0) & (factors < 2)).all():
        raise ValueError(f"{name} must be a number in [0, 2), or a (min, max) pair of them, not {value!r}.")
    return float(factors.min()), float(factors.max())


def differential_proposal(
    members: Population, random: Random, strategy: str, mutation: tuple[float, float], recombination: float
) -> DifferentialEvolution:
    return DifferentialEvolution(
        members, random, *MUTANTS[strategy[:-3]], strategy.endswith("exp"), *mutation, recombination
    )


def check_population(size: int, n: int) -> None:
    dense_shape(size, n, "The population", "Ask for fewer members, or use minimize_global with method='cma-es'.")


def _shared(members: int) -> dict[str, Option]:
    return {
        "population": Option(
            None,
            lambda value, name: whole(value, name, LEAST_MEMBERS),
            f"The number of members: by default {members}n, and at least {USUAL_MEMBERS}.",
        ),
        "tol": Option(1e-6, non_negative, "Converge when the members' values agree to this, relatively,"),
        "atol": Option(1e-12, non_negative, "or to this, absolutely."),
    }


def _members(search: Search, given: Options, usual: int) -> Population:
    size, n = given["population"] or max(usual, USUAL_MEMBERS), search.cube.n
    check_population(size, n)
    return Population(size, n)


def _generations(search: Search, given: Options, proposal: Proposal, deferred: bool) -> Generations:
    return Generations(search.local_search, proposal, deferred, given["tol"], given["atol"])


def _crs(search: Search, given: Options) -> Generations:
    n = search.cube.n
    members = _members(search, given, CRS_MEMBERS * n)
    if members.size < n + 2:
        raise ValueError(f"population must be at least n + 2 = {n + 2} for 'crs', not {members.size}.")
    return _generations(
        search, given, ControlledRandomSearch(members, search.random, given["variant"] == "weighted"), False
    )


def _genetic(search: Search, given: Options) -> Generations:
    members = _members(search, given, GENETIC_MEMBERS * search.cube.n)
    return _generations(search, given, GeneticAlgorithm(members, search.random, given["mutation_rate"]), True)


def _evolution(search: Search, given: Options) -> Generations:
    members = _members(search, given, EVOLUTION_MEMBERS * search.cube.n)
    proposal = differential_proposal(
        members, search.random, given["strategy"], given["mutation"], given["recombination"]
    )
    return _generations(search, given, proposal, given["updating"] == "deferred")


def _swarm(search: Search, given: Options) -> Generations:
    members = _members(search, given, SWARM_MEMBERS * search.cube.n)
    proposal = ParticleSwarm(members, search.random, given["inertia"], given["cognitive"], given["social"])
    return _generations(search, given, proposal, True)


def _attraction(value: Any, name: str) -> float:
    if not np.isfinite(number := non_negative(value, name)):
        raise ValueError(f"{name} must be finite.")
    return number


METHODS = (
    GlobalMethod(
        "crs",
        "Controlled random search (Price; Brachetti et al.)",
        _crs,
        {
            **_shared(CRS_MEMBERS),
            "variant": Option("weighted", one_of("price", "weighted"), "The centroid: 'price' or 'weighted'."),
        },
    ),
    GlobalMethod(
        "genetic",
        "A real-coded genetic algorithm with blend crossover (Eshelman and Schaffer)",
        _genetic,
        {**_shared(GENETIC_MEMBERS), "mutation_rate": Option(0.2, fraction, "The share of children that mutate.")},
    ),
    GlobalMethod(
        "evolution",
        "Differential evolution (Storn and Price)",
        _evolution,
        {
            **_shared(EVOLUTION_MEMBERS),
            "strategy": Option("rand1bin", one_of(*STRATEGIES), "One of those of differential_evolution."),
            "mutation": Option((0.5, 1.0), mutation_range, "The factor F, or a range to draw it from."),
            "recombination": Option(0.7, fraction, "The probability of crossover."),
            "updating": Option("immediate", one_of(*UPDATINGS), "Select 'immediate'ly, or 'deferred' by generations."),
            "integrality": Option(None, anything, "For each variable, whether it takes only whole values."),
        },
    ),
    GlobalMethod(
        "swarm",
        "Particle swarm (Kennedy and Eberhart)",
        _swarm,
        {
            **_shared(SWARM_MEMBERS),
            "inertia": Option(INERTIA, fraction, "The share of its velocity that a particle keeps."),
            "cognitive": Option(ATTRACTION, _attraction, "The pull towards its own best point."),
            "social": Option(ATTRACTION, _attraction, "The pull towards the swarm's."),
        },
    ),
)
