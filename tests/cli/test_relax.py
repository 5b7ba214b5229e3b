import json
from pathlib import Path

import numpy as np
import pytest

from thalweg import clusters


@pytest.fixture(autouse=True)
def dimer(in_an_empty_directory):
    Path("in.xyz").write_text("2\n\nNe 0 0 0\n36 1.3 0 0\n")


@pytest.mark.parametrize(("options", "bond"), [("", 2 ** (1 / 6)), ("--potential morse --rho 4", 1.0)])
def test_a_dimer_relaxes_in_place_to_its_bond_length_and_keeps_its_symbols(thalweg, options, bond):
    done = thalweg(f"relax in.xyz -o in.xyz --json {options}")
    record = json.loads(done.out)
    rows = np.loadtxt("in.xyz", skiprows=2, dtype=str)
    x = rows[:, 1:].astype(float)
    assert (done.status, record["converged"]) == (0, True)
    assert record["energy"] == pytest.approx(-1)
    assert np.linalg.norm(x[0] - x[1]) == pytest.approx(bond, abs=1e-6)
    assert rows[:, 0].tolist() == ["Ne", "Kr"]


def test_a_file_name_cannot_control_the_terminal(thalweg):
    done = thalweg("relax in.xyz -o", "a\x1b[2J\n.xyz")
    assert done.out.endswith("a\\x1b[2J\\n.xyz\n")


def test_ctrl_c_saves_the_point_reached_and_says_that_it_is_no_minimum(thalweg, monkeypatch):
    relax = clusters.relax

    def interrupted(x, potential, **options):
        interrupt = KeyboardInterrupt()
        interrupt.result = relax(x, potential, gtol=0.1, **options)
        interrupt.result.success = False
        raise interrupt

    monkeypatch.setattr(clusters, "relax", interrupted)
    done = thalweg("relax in.xyz -o out.xyz --json")
    record = json.loads(done.out)
    assert (done.status, record["interrupted"], record["converged"]) == (1, True, False)
    assert clusters.read_xyz("out.xyz").tolist() == record["x"]
