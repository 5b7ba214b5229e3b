import json
import socket
import sys

import pytest


@pytest.mark.parametrize("method", ["auto", "unbiased", "basinhopping"])
def test_each_method_runs_on_threads(thalweg, method):
    record = json.loads(thalweg(f"cluster 13 --target -44.326801 --workers 2 --method {method} --json").out)
    assert (record["method"], record["target_reached"]) == (method, True)


@pytest.mark.filterwarnings("ignore")
def test_a_scheduler_that_does_not_answer_is_one_line(thalweg, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("thalweg.cli._scheduler.CONNECT_TIMEOUT", 0.2)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        done = thalweg(f"cluster 5 --scheduler tcp://127.0.0.1:{silent.getsockname()[1]}")
    assert (done.status, done.err.count("\n")) == (2, 1)
    assert "No Dask scheduler answered" in done.err


def test_a_missing_dask_names_the_extra(thalweg, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    done = thalweg("cluster 5 --scheduler 127.0.0.1:1")
    assert (done.status, "thalweg[dask]" in done.err) == (2, True)
