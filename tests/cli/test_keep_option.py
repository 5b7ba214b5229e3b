import json
import shutil

import pytest


def test_keep_saves_and_lists_every_minimum(thalweg):
    read = pytest.importorskip("ase.io").read
    done = thalweg("cluster 7 --seed 0 --keep 4 -o all.xyz --json")
    listed = [each["energy"] for each in json.loads(done.out)["minima"]]
    assert done.status == 0 and listed == pytest.approx([-16.505, -15.935, -15.593, -15.533], abs=1e-3)
    assert [atoms.get_potential_energy() for atoms in read("all.xyz", ":")] == listed


def test_without_keep_only_the_best_is_saved(thalweg):
    assert "Stopped improving" in thalweg("cluster 7 --seed 0 -o best.xyz").out
    assert "-16.505384" in thalweg("inspect best.xyz").out


def test_a_resumed_sweep_writes_its_minima_again_and_refuses_another_keep(thalweg):
    read = pytest.importorskip("ase.io").read
    line = "cluster 6-7 --seed 0 -o found --checkpoint saved"
    assert thalweg(line, "--keep=2").status == 0
    shutil.rmtree("found")
    assert thalweg(line, "--keep=2").status == 0 and len(read("found/7.xyz", ":")) == 2
    refused = thalweg(line)
    assert refused.status == 2 and "keep is 2" in refused.err


def test_no_time_for_one_evaluation_is_reported_and_is_no_success(thalweg, monkeypatch):
    monkeypatch.setattr("thalweg.clusters._search.worker_pool.FIRST_ENERGY_GRACE", 0)
    done = thalweg("cluster 60000 --method basinhopping --time 0.001 --keep 3 --json -o start.xyz")
    record = json.loads(done.out)
    assert (done.status, record["energy"], record["converged"], record["minima"]) == (1, None, False, [])
