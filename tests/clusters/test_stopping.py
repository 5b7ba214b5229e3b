"""How a search ends: by its own rule, or at a time limit that is too short for its size."""

import io
import itertools
import json
import math
import sys

import numpy as np
import pytest
from scipy.optimize import OptimizeResult
from scipy.spatial import KDTree

from thalweg import clusters
from thalweg._io.checkpoint_file import digest
from thalweg.clusters._search import annotation, scheduler, stopping, worker_pool

LJ = clusters.LennardJones()


class Terminal(io.StringIO):
    def isatty(self):
        return True


class Notebook(io.StringIO):
    __module__ = "ipykernel.iostream"


@pytest.fixture
def slow_machine(monkeypatch):
    """Each reading of the search's clock is a minute after the last."""
    clock = itertools.count(step=60.0)
    monkeypatch.setattr(scheduler.SearchScheduler, "elapsed", property(lambda _: next(clock)))


def test_with_no_limit_the_clock_has_no_say(request):
    first = clusters.search(10, rng=0)
    request.getfixturevalue("slow_machine")
    second = clusters.search(10, rng=0)
    assert first.status == second.status == 0 and "Stopped improving" in second.message
    assert (first.nit, first.nfev, first.x.tobytes()) == (second.nit, second.nfev, second.x.tobytes())
    assert first.fun == pytest.approx(-28.422532, abs=1e-6)


def test_the_work_that_may_find_nothing_grows_with_the_size():
    work = [stopping.patience(n, "auto", False) * n for n in [*range(1, 2000), 10**4, 10**5, 10**6]]
    assert work[::10] == sorted(set(work[::10])) and work[-3:] == sorted(work[-3:])


def test_a_best_that_came_late_is_given_as_long_again(tmp_path):
    clusters.search(4, maxiter=50, rng=0, checkpoint=(path := tmp_path / "c"))
    document = json.loads(path.read_text())
    document["content"] |= {"nit": 5000, "improved_at": 5000}
    path.write_text(json.dumps(document | {"sha256": digest(document["content"])}))
    assert 10_000 <= clusters.search(4, rng=0, checkpoint=path).nit < 12_000


def test_a_target_out_of_reach_is_tried_for_longer_and_is_no_success():
    result = clusters.search(4, f_target=-7, rng=0)
    assert (result.success, result.status) == (False, 1) and "above the target" in result.message
    assert result.nit > 2 * clusters.search(4, rng=0).nit


@pytest.mark.parametrize(
    ("stream", "options", "is_shown"),
    [
        (Terminal, {}, True),
        (Notebook, {}, True),
        (io.StringIO, {}, False),
        (io.StringIO, {"progress": True}, True),
        (Terminal, {"progress": False}, False),
        (Terminal, {"maxiter": 50}, False),
    ],
)
def test_unasked_progress_goes_only_to_a_person_who_gave_no_limit(monkeypatch, slow_machine, stream, options, is_shown):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("COLUMNS", "200")
    monkeypatch.setattr(sys, "stderr", stream())
    clusters.search(5, rng=0, **options)
    assert "nothing lower in" in sys.stderr.getvalue() if is_shown else not sys.stderr.getvalue()


@pytest.mark.parametrize("workers", [1, 2])
def test_a_first_evaluation_that_outlasts_the_limit_is_given_up(monkeypatch, workers):
    monkeypatch.setattr(worker_pool, "FIRST_ENERGY_GRACE", 0)
    result = clusters.search(60_000, method="basinhopping", maxtime=0, rng=0, workers=workers)
    assert (result.success, result.status, result.minima, result.motif) == (False, 1, [], None)
    assert math.isnan(result.fun) and "too short for one evaluation" in result.message
    assert result.x.shape == (60_000, 3)
    assert KDTree(result.x).query(result.x[::100], k=2)[0][:, 1] == pytest.approx(2 ** (1 / 6))


def test_a_potential_that_is_never_finite_is_not_taken_for_a_lack_of_time():
    with pytest.raises(ValueError, match="NaN|finite"):
        clusters.search(4, lambda x: math.nan, maxtime=0.01)


def test_past_the_time_limit_only_the_first_minima_get_their_motifs(monkeypatch):
    best = clusters.search(13, maxiter=100, rng=0)
    minima = [OptimizeResult(x=np.array(best.x), fun=best.fun) for _ in range(3)]
    result = OptimizeResult(best, minima=minima)
    clock = itertools.count(step=60.0)
    monkeypatch.setattr(annotation, "BATCH_ATOMS", 13)
    monkeypatch.setattr(annotation.time, "monotonic", lambda: next(clock))
    annotation.annotate(result, LJ, quick=False, time_left=0)
    assert [each.motif for each in minima] == ["icosahedral", None, None]
