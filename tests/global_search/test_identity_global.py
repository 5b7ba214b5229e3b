"""Each method of `minimize_global` has the property that defines it, and its nearest sibling does not.

The box is the unit cube and the polish is off, so the points evaluated are the method's own. A gradient of zero makes
every local solve end where it starts, so that the calls of the gradient list the starts.
"""

from itertools import combinations, pairwise, permutations

import numpy as np
import pytest
from global_search.direct_rule import potentially_optimal
from identity import Identity
from scipy import stats

from thalweg import minimize_global
from thalweg._global_search.table import METHODS

IDENTITY = Identity()
ALL, IMPROVING, CLUSTERING = (("multistart", {"starts": starts}) for starts in ("all", "improving", "clustering"))
PRICE, WEIGHTED = (("crs", {"variant": variant}) for variant in ("price", "weighted"))
FILLED_1, FILLED_2 = (("filled", {"kind": kind}) for kind in (1, 2))
ANNEALING = ("annealing", {"temperature": 0.3, "cooling": 1})
KNOWN_OPTIMUM = ("partition-known-optimum", {"f_target": 0.99})
SIGNIFICANCE = 1e-3


class Trace:
    """A search, with the points at which it asked for values and for gradients, in all and by iteration."""

    def __init__(self, row, fun, n, jac=np.zeros_like, x0=None, constraints=(), **options):
        name, own = (row, {}) if isinstance(row, str) else row
        self.calls, self.ends = [], [0]
        self.result = minimize_global(
            self.recording("f", fun),
            [(0, 1)] * n,
            method=name,
            jac=self.recording("g", jac),
            constraints=constraints,
            x0=x0,
            rng=0,
            callback=lambda x: self.ends.append(len(self.calls)),
            options={"polish": False} | own | options,
        )
        self.points, self.gradient_points = of_kind("f", self.calls), of_kind("g", self.calls)
        self.iterations = [self.calls[first:end] for first, end in pairwise(self.ends)]

    def recording(self, kind, function):
        def call(x):
            self.calls.append((kind, x.copy()))
            return function(x)

        return call


def of_kind(kind, calls):
    return np.array([x for each, x in calls if each == kind])


def distinct(points):
    return list(dict.fromkeys(map(tuple, points)))


def is_uniform(numbers):
    return stats.kstest(np.ravel(numbers), "uniform").pvalue > SIGNIFICANCE


def bowl(x):
    """Its minimum is 0, at 0.45 in every variable."""
    return float(np.arange(1, len(x) + 1) @ (x - 0.45) ** 2)


def bowl_gradient(x):
    return 2 * np.arange(1, len(x) + 1) * (x - 0.45)


def ripples(x):
    """Its least value is 1, at 0.37 in every variable, and its slope is below 20 in one or two variables."""
    return 1 + float(np.linspace(1, 0.7, len(x)) @ (3 * (x - 0.37) ** 2 + np.sin(11 * (x - 0.37)) ** 2))


def ripples_gradient(x):
    return np.linspace(1, 0.7, len(x)) * (6 * (x - 0.37) + 11 * np.sin(22 * (x - 0.37)))


# Sampling and multistart


@IDENTITY.defines("uniform", sibling=IMPROVING)
def samples_uniformly_whatever_the_function(row):
    one, other = (Trace(row, fun, 2, maxfev=500).points for fun in (bowl, ripples))
    assert np.array_equal(one, other) and is_uniform(one)


@IDENTITY.defines("random-directions", sibling="uniform")
def moves_to_the_lowest_point_of_a_random_line(row):
    trace, directions = Trace(row, bowl, 3, x0=[0.6, 0.3, 0.7], maxiter=8), []
    for end, calls in zip(trace.ends[1:], trace.iterations[1:], strict=False):
        best, points = min(of_kind("f", trace.calls[:end]), key=bowl), of_kind("f", calls)
        _, lengths, axes = np.linalg.svd(points[((points > 0) & (points < 1)).all(axis=1)] - best)
        assert lengths[1] < 1e-10 * lengths[0]
        assert abs(bowl_gradient(min(points, key=bowl)) @ axes[0]) < 1e-5
        directions.append(axes[0])
    assert np.linalg.matrix_rank(directions) == 3 and np.abs(directions).max() < 1


@IDENTITY.defines(ALL, sibling=IMPROVING)
@IDENTITY.defines(ALL, sibling="tunneling")
def starts_a_local_solve_from_every_random_point(row):
    trace = Trace(row, ripples, 2, maxiter=100)
    assert distinct(trace.gradient_points) == distinct(trace.points) and is_uniform(distinct(trace.points))


@IDENTITY.defines(IMPROVING, sibling=ANNEALING)
@IDENTITY.defines(IMPROVING, sibling=CLUSTERING)
def starts_only_from_points_below_every_minimum_found(row):
    trace = Trace(row, ripples, 2, maxiter=5)
    sample = np.array(distinct(trace.points))
    values = np.array([ripples(x) for x in sample])
    assert distinct(trace.gradient_points) == distinct(sample[values == np.minimum.accumulate(values)])


@IDENTITY.defines(CLUSTERING, sibling=IMPROVING)
def starts_from_low_points_with_none_lower_within_the_critical_distance(row):
    trace = Trace(row, ripples, 2, maxiter=1)
    sample = np.array(sorted(distinct(trace.points), key=lambda x: ripples(np.array(x))))
    size = len(sample)
    radius = np.sqrt(2 * np.log(size) / size / np.pi)
    low = sample[: int(np.ceil(0.2 * size))]
    isolated = [x for k, x in enumerate(low) if (np.linalg.norm(low[:k] - x, axis=1) > radius).all()]
    assert len(isolated) > 1 and set(distinct(trace.gradient_points)) == set(distinct(isolated))


@IDENTITY.defines(ANNEALING, sibling=IMPROVING)
@IDENTITY.defines(ANNEALING, sibling=ALL)
def starts_with_the_probability_of_metropolis(row):
    trace = Trace(row, lambda x: x[0], 1, x0=[0], maxfev=6000)
    sample, starts = (np.ravel(distinct(points)) for points in (trace.points, trace.gradient_points))
    expected = np.histogram(sample, 4, (0, 1), weights=np.exp(-sample / 0.3))[0]
    assert (np.abs(np.histogram(starts, 4, (0, 1))[0] - expected) < 4 * np.sqrt(expected)).all()


# Populations


def is_one_of(trial, candidates):
    """A variable that a candidate puts outside the cube is drawn again, so it is not compared."""
    candidates = np.array(list(candidates))
    agrees, outside = np.abs(candidates - trial) < 1e-9, np.abs(candidates - 0.5) > 0.5
    return ((agrees | outside).all(axis=1) & agrees.any(axis=1)).any()


def best_of(points, size):
    """The population of a method in which a trial replaces the worst member."""
    return np.array(sorted(points, key=bowl)[:size])


@IDENTITY.defines(PRICE, sibling=WEIGHTED)
def reflects_a_member_in_the_centroid_of_n_others(row):
    points = Trace(row, bowl, 3, population=8, maxiter=6).points
    for k in range(8, len(points)):
        members = best_of(points[:k], 8)
        assert is_one_of(
            points[k], (2 * np.mean(face, axis=0) - x for face in combinations(members, 3) for x in members)
        )


@IDENTITY.defines(WEIGHTED, sibling=PRICE)
def reflects_the_worst_vertex_in_a_weighted_centroid(row):
    def reflection(simplex, least, span):
        values, phi = np.array([bowl(x) for x in simplex]), 1e3 * span**2 / first_span
        weights = 1 / (values - least + phi)
        centroid = np.average(simplex, axis=0, weights=weights)
        alpha = 1 - (values[-1] - np.average(values, weights=weights)) / (span + phi)
        return centroid - alpha * (simplex[-1] - centroid)

    points = Trace(row, bowl, 3, population=10, maxiter=12).points
    first_span = np.ptp([bowl(x) for x in points[:10]])
    for k in range(10, len(points), 10):  # the range of the values is measured as each generation begins
        members = best_of(points[:k], 10)
        least, span = bowl(members[0]), bowl(members[-1]) - bowl(members[0])
        assert is_one_of(points[k], (reflection(simplex, least, span) for simplex in combinations(members, 4)))


@IDENTITY.defines("genetic", sibling="evolution")
def blends_two_parents_and_mutates_at_most_one_variable(row):
    generations, blends = Trace(row, bowl, 60, population=6, maxiter=2).points.reshape(3, 6, 60), []
    for k in (1, 2):
        parents = best_of(np.vstack(generations[:k]), 6)
        for child in generations[k]:
            x, y = max(combinations(parents, 2), key=lambda p: (abs(child - sum(p) / 2) <= abs(p[1] - p[0])).sum())
            u = (child - x) / (y - x)
            assert (np.abs(u - 0.5) > 1).sum() <= 1
            blends += list(u[np.abs((x + y) / 2 - 0.5) + np.abs(y - x) < 0.5])  # which no bound has cut short
    assert is_uniform((np.array(blends) + 0.5) / 2)


@IDENTITY.defines(("evolution", {"mutation": 0.5}), sibling="genetic")
def crosses_a_member_with_a_difference_mutant_and_keeps_the_better(row):
    points = Trace(row, bowl, 40, population=6, maxiter=4).points
    members = points[:6].copy()
    for trial in points[6:]:
        target = (members == trial).sum(axis=1).argmax()
        crossed = members[target] != trial
        others = np.delete(members, target, 0)[:, crossed]
        assert 0 < crossed.sum() < 40
        assert is_one_of(trial[crossed], (a + (b - c) / 2 for a, b, c in permutations(others, 3)))
        members[target] = min(members[target], trial, key=bowl)


@IDENTITY.defines("swarm", sibling="evolution")
def keeps_its_velocity_and_is_drawn_to_its_own_best_and_the_swarms(row):
    paths = Trace(row, bowl, 4, population=6, maxiter=12).points.reshape(13, 6, 4)
    for t in range(1, 12):
        own = np.array([min(paths[: t + 1, i], key=bowl) for i in range(6)])
        pulls = 1.49618 * np.array([own - paths[t], min(own, key=bowl) - paths[t]])
        change = paths[t + 1] - paths[t] - 0.7298 * (paths[t] - paths[t - 1])
        within = (pulls.clip(max=0).sum(axis=0) - 1e-12 <= change) & (change <= pulls.clip(min=0).sum(axis=0) + 1e-12)
        assert within[(np.abs(paths[t : t + 2] - 0.5) < 0.5).all(axis=0)].all()


@IDENTITY.defines(("cma-es", {"sigma": 0.02}), sibling="evolution")
def draws_each_generation_round_the_weighted_mean_of_the_better_half(row):
    first, second = Trace(row, bowl, 3, x0=[0.6] * 3, population=400, maxiter=2).points[-800:].reshape(2, 400, 3)
    assert stats.kstest((first.ravel() - 0.6) / 0.02, "norm").pvalue > SIGNIFICANCE
    mean = np.average(best_of(first, 200), axis=0, weights=np.log(200.5 / np.arange(1, 201)))
    assert (np.abs(second.mean(axis=0) - mean) < 4 * stats.sem(second)).all()


@IDENTITY.defines("cma-es", sibling=("cma-es", {"separable": True}))
def learns_the_inverse_hessian(row):
    root = np.logspace(0, 2, 3)[:, None] * np.linalg.qr(np.random.default_rng(1).normal(size=(3, 3)))[0]
    last = Trace(row, lambda x: np.sum((root @ (x - 0.45)) ** 2), 3, population=60, maxiter=25).points[-60:]
    assert np.linalg.cond(np.cov(root @ last.T)) < 20  # the Hessian's is 10,000


@IDENTITY.defines("auto", sibling="cma-es")
@IDENTITY.defines("auto", sibling=CLUSTERING)
def interleaves_local_solves_scans_of_the_axes_and_generations(row):
    iterations = Trace(row, ripples, 3, ripples_gradient, maxfev=4000).iterations
    scans = [np.count_nonzero(np.ptp(of_kind("f", calls)[:32], axis=0)) == 1 for calls in iterations]
    solves = [len(of_kind("g", calls)) > 0 for calls in iterations]
    generations = [len(calls) == 2 * (4 + int(3 * np.log(3))) for calls in iterations]
    assert sum(scans) > 1 and sum(solves) > sum(scans) + 1 and sum(generations) > 5


# Partitions


def splits(row, iterations):
    """For each iteration: the sides and the values of the boxes before it, and which of them it split."""
    stages = [Trace(row, ripples, 2, maxiter=k, history=True).result.boxes for k in range(1, iterations)]
    for before, after in pairwise(stages):
        sides = before.upper - before.lower
        yield sides, before.fun, (np.abs((after.upper - after.lower)[: len(sides)] - sides) > 1e-15).any(axis=1)


def diagonals(sides):
    return np.linalg.norm(sides, axis=1).round(13)


@IDENTITY.defines("partition", sibling="partition-estimated-optimum")
def splits_only_the_largest_boxes(row):
    for sides, _, split in splits(row, 9):
        assert split.any() and (diagonals(sides)[split] == diagonals(sides).max()).all()


@IDENTITY.defines("partition-multistart", sibling="partition")
@IDENTITY.defines("partition-multistart", sibling=ALL)
def starts_a_local_solve_from_the_centre_of_every_box(row):
    starts = np.ravel(distinct(Trace(row, ripples, 1, maxiter=4).gradient_points))
    assert sorted(starts) == pytest.approx((np.arange(9) + 0.5) / 9)


def check_splits_near(optimum, row):
    """Of each size the lowest box, if f − f* < L × diagonal, with f* = optimum(values, sizes); or else a largest."""
    for sides, values, split in splits(row, 22):
        sizes = diagonals(sides)
        lowest = np.array([f == values[sizes == size].min() for f, size in zip(values, sizes, strict=True)])
        near = lowest & (values - optimum(values, sizes) < 0.1 * np.ptp(values) * sizes)
        assert np.array_equal(split, near if near.any() else lowest & (sizes == sizes.max()))


@IDENTITY.defines(KNOWN_OPTIMUM, sibling="partition-estimated-optimum")
def splits_the_boxes_that_may_hold_the_known_optimum(row):
    check_splits_near(lambda values, sizes: 0.99, row)


@IDENTITY.defines("partition-estimated-optimum", sibling=KNOWN_OPTIMUM)
def splits_the_boxes_that_may_hold_the_estimated_optimum(row):
    check_splits_near(lambda values, sizes: values.min() - 0.01 * np.ptp(values) * sizes.max() ** 2 / 2, row)


@IDENTITY.defines("direct", sibling="partition-estimated-optimum")
@IDENTITY.defines("direct", sibling=("direct", {"locally_biased": True}))
def splits_the_potentially_optimal_boxes(row):
    for sides, values, split in splits(row, 10):
        assert split.tolist() == list(potentially_optimal(diagonals(sides) / 2, values, 1e-4))


@IDENTITY.defines(("direct", {"locally_biased": True}), sibling="direct")
def measures_a_box_by_its_longest_side(row):
    for sides, values, split in splits(row, 10):
        assert split.tolist() == list(potentially_optimal(sides.max(axis=1).round(13) / 2, values, 1e-4))


@IDENTITY.defines(("direct", {"lipschitz": 20}), sibling=("diagonal", {"lipschitz": 20}))
def bounds_each_box_from_its_centre(row):
    result = Trace(row, ripples, 2, maxiter=6, history=True).result
    lower, upper = result.boxes.lower, result.boxes.upper
    bounds = np.array([ripples(x) for x in (lower + upper) / 2]) - 20 * diagonals(upper - lower) / 2
    assert result.lower_bound == pytest.approx(bounds.min()) and result.lower_bound <= 1


@IDENTITY.defines(("shubert-mladineo", {"lipschitz": 20}), sibling=("diagonal", {"lipschitz": 20}))
def samples_where_the_lower_envelope_is_least(row):
    """To a quarter of its depth below the best value, except where branch and bound reaches its limit on steps."""

    def envelope(x, k):
        return (values[:k] - 20 * np.abs(np.subtract.outer(x, points[:k]))).max(axis=-1)

    points = Trace(row, ripples, 1, maxfev=25).points.ravel()
    values = np.array([ripples(x) for x in points[:, None]])
    errors = []
    for k in range(1, 25):
        least = envelope(np.linspace(0, 1, 2001), k).min()
        errors.append((envelope(points[k], k) - least) / (values[:k].min() - least))
    assert max(errors) < 1 and np.quantile(errors, 0.9) <= 0.25


@IDENTITY.defines("diagonal", sibling=("shubert-mladineo", {"lipschitz": 20}))
def splits_the_box_of_least_rank_where_the_cones_of_its_corners_meet(row):
    stages = [Trace(row, ripples, 2, maxiter=k, history=True).result.boxes for k in range(1, 9)]
    for before, after in pairwise(stages):
        k = before.fun.argmin()
        lower, upper = before.lower[k], before.upper[k]
        greatest_change = (ripples(lower) + ripples(upper)) / 2 - before.fun[k]  # L̂‖u − l‖
        assert greatest_change >= 1.5 * abs(ripples(upper) - ripples(lower)) and len(after.fun) == len(before.fun) + 3
        alpha = (1 - (ripples(upper) - ripples(lower)) / greatest_change) / 2
        assert after.upper[k] == pytest.approx(lower + alpha * (upper - lower))


# Escape from a local minimum


@IDENTITY.defines("tunneling", sibling=ALL)
@IDENTITY.defines("tunneling", sibling=FILLED_1)
def descends_the_tunnelling_function(row):
    """On a quadratic the pole has strength 1.5, so T = f/‖x − x*‖³ falls outwards, while f rises."""
    trace, rises = Trace(row, bowl, 3, bowl_gradient, x0=[0.45] * 3, maxiter=20), 0
    for calls in trace.iterations[1:]:
        first, second = of_kind("g", calls)[:2]
        assert bowl(second) * np.linalg.norm(first - 0.45) ** 3 < bowl(first) * np.linalg.norm(second - 0.45) ** 3
        rises += bowl(second) > bowl(first)
    assert rises > 5


def filled_descents(row):
    """Above f* a filled function needs no gradient of f: these are the points of each iteration before the first."""
    for calls in Trace(row, bowl, 3, bowl_gradient, x0=[0.45] * 3, maxiter=30).iterations[1:]:
        path = of_kind("f", calls[: [kind for kind, _ in calls].index("g")])[:-1]
        assert len(path) > 2 and np.linalg.norm(path[0] - 0.45) < 0.02
        yield path


@IDENTITY.defines(FILLED_1, sibling=FILLED_2)
@IDENTITY.defines(FILLED_1, sibling=ALL)
def is_pushed_away_from_the_minimum_to_the_boundary(row):
    for path in filled_descents(row):
        assert (np.diff(np.linalg.norm(path - 0.45, axis=1)) > 0).all() and np.abs(path[-1] - 0.5).max() == 0.5


@IDENTITY.defines(FILLED_2, sibling=FILLED_1)
@IDENTITY.defines(FILLED_2, sibling=ALL)
def is_drawn_from_the_minimum_to_a_random_point(row):
    ends = []
    for path in filled_descents(row):
        assert (np.diff(np.linalg.norm(path - path[-1], axis=1)) < 1e-9).all()
        ends.append(path[-1])
    assert is_uniform(ends)


# Random walks


@IDENTITY.defines(("basinhopping", {"T": 0, "stepsize": 0.1}), sibling=ALL)
@IDENTITY.defines(("basinhopping", {"T": 0, "stepsize": 0.1}), sibling="dual-annealing")
def perturbs_the_current_minimum_and_minimises_again(row):
    """At zero temperature the current minimum is the lowest. The step adapts only after five hops."""
    trace = Trace(row, ripples, 3, ripples_gradient, x0=[0.85] * 3, maxiter=5)
    for end, calls in zip(trace.ends[1:], trace.iterations[1:], strict=False):
        current = min(of_kind("f", trace.calls[:end]), key=ripples)
        assert 0.01 < np.abs(calls[0][1] - current).max() <= 0.1 + 1e-5
        assert np.abs(ripples_gradient(of_kind("g", calls)[-1])).max() < 1e-2


@IDENTITY.defines(("dual-annealing", {"initial_temp": 1e-4, "visit": 2}), sibling="annealing")
def visits_by_the_distribution_of_tsallis_as_it_cools(row):
    """With q = 2 that is Cauchy's, and T = T₁/t. The box is ten units wide, and the walker stays at its centre."""
    trace = Trace(row, lambda x: 1e9 * (x != 0.5).any(), 30, x0=[0.5] * 30, maxiter=4)
    for t, calls in enumerate(trace.iterations[1:], 2):
        steps = 10 * (of_kind("f", calls)[:30].ravel() - 0.5)
        assert stats.kstest(steps, stats.cauchy(scale=1e-4 / t).cdf).pvalue > SIGNIFICANCE


# Constraints


def violations_at_the_ends_of_stages(row):
    """For min x subject to x ≥ ½. After 20 points that measure the spreads, a Latin hypercube begins each stage."""
    half = {"type": "ineq", "fun": lambda x: x[0] - 0.5}
    generations = Trace(row, lambda x: x[0], 1, constraints=half, maxfev=50_000).points[20:].reshape(-1, 40)
    begins = [len(set((40 * x).astype(int))) >= 39 for x in generations]  # the last stage's best is one member
    return 0.5 - np.median(generations[np.roll(begins, -1)], axis=1)


@IDENTITY.defines(("evolution", {"penalty": "exact"}), sibling=("evolution", {"penalty": "sequential"}))
def has_the_constrained_minimum_at_a_finite_weight(row):
    assert abs(violations_at_the_ends_of_stages(row)[0]) < 1e-5


@IDENTITY.defines(("evolution", {"penalty": "sequential"}), sibling=("evolution", {"penalty": "exact"}))
def approaches_from_outside_in_inverse_proportion_to_the_weight(row):
    violations = violations_at_the_ends_of_stages(row)
    assert violations[0] > 0.01 and violations[0] / violations[1] == pytest.approx(100, rel=0.1)


@IDENTITY.defines("direct", sibling="partition-estimated-optimum")
def ranks_infeasible_boxes_by_their_violation_alone(row):
    def slack(x):
        return x[0] + np.sqrt(2) * x[1] - 1.5

    def points(outside):
        constraint = {"type": "ineq", "fun": slack}
        return Trace(
            row, lambda x: ripples(x) if slack(x) >= 0 else outside, 2, constraints=constraint, maxfev=300
        ).points

    assert np.array_equal(points(outside=5), points(outside=-1000))


test_a_method_has_its_property, test_its_sibling_lacks_the_property = IDENTITY.tests()


def test_every_method_has_a_defining_property():
    assert IDENTITY.names == set(METHODS)


def test_the_diagonal_method_cuts_at_most_four_sides():
    boxes = Trace("diagonal", ripples, 6, maxiter=1, history=True).result.boxes
    assert len(boxes.fun) == 2**4 and ((boxes.upper - boxes.lower < 1).sum(axis=1) == 4).all()
