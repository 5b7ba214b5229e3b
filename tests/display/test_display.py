import pickle

import pytest
from scipy.optimize import OptimizeResult, rosen

from thalweg import check_optimality, minimize, minimize_global


def test_a_result_pickles_and_shows_as_a_table_with_its_text_escaped():
    result = minimize(rosen, [0, 0], options={"history": True})
    assert b"thalweg" not in pickle.dumps(result) and pickle.loads(pickle.dumps(result)).fun == result.fun
    result["<i>"] = "<script>"
    html = result._repr_html_()
    assert isinstance(result, OptimizeResult) and html.count("<tr>") == len(result)
    assert "&lt;script&gt;" in html and "<script>" not in html and "<i>" not in html


def test_a_report_shows_as_a_table():
    assert "A strict local minimum" in check_optimality(rosen, [1.0, 1.0])._repr_html_()


@pytest.mark.parametrize("method", ["bfgs", "l-bfgs-b", "nelder-mead", "slsqp", "trust-constr"])
def test_disp_prints_a_row_for_each_iteration_and_changes_nothing(method, capsys):
    plain, result = (minimize(rosen, [0, 0], method=method, options={"disp": disp}) for disp in (False, True))
    rows = [line.split() for line in capsys.readouterr().out.splitlines() if line.split()[0].isdigit()]
    first = 2 if method == "nelder-mead" else 1  # as in SciPy, building the simplex counts as an iteration
    assert [int(row[0]) for row in rows] == list(range(first, result.nit + 1))
    assert (plain.fun, plain.nfev) == (result.fun, result.nfev)


def test_progress_ends_with_the_result_and_keeps_the_callback(capsys):
    seen = []
    result = minimize_global(
        rosen, [(-2, 2)] * 2, rng=0, callback=seen.append, options={"progress": True, "maxfev": 500}
    )
    out, err = capsys.readouterr()
    assert seen and not out
    assert err.endswith(f"best {result.fun:.8g}, {result.nit:,} iterations, {result.nfev:,} evaluations\n")
