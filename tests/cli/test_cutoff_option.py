import json
from pathlib import Path

import pytest

CUT_BOND = -1 - 4 * (2.5**-12 - 2.5**-6)  # the energy of a Lennard-Jones bond, shifted to be zero at 2.5


def test_every_command_cuts_the_potential_and_says_so(thalweg):
    for line in "cluster 4 --seed 0 -o cut.xyz", "relax cut.xyz --workers 2", "inspect cut.xyz":
        record = json.loads(thalweg(line, "--cutoff=2.5", "--json").out)
        assert record["cutoff"] == 2.5 and record["energy"] == pytest.approx(6 * CUT_BOND, abs=1e-9)
    assert "cutoff=2.5" in Path("cut.xyz").read_text()
    assert "Morse, rho = 6, cutoff = 2" in thalweg("inspect cut.xyz --potential morse --cutoff 2").out


@pytest.mark.parametrize("command", ["cluster 5", "cluster 5-6", "relax in.xyz", "inspect in.xyz"])
@pytest.mark.parametrize("cutoff", ["0", "-1", "nan", "1.1"])
def test_a_bad_cutoff_is_named(thalweg, command, cutoff):
    refused = thalweg(command, f"--cutoff={cutoff}")
    assert refused.status == 2 and "cutoff" in refused.err.splitlines()[-1] and not refused.out


@pytest.mark.parametrize("sizes", ["100001", "5,100001"])
def test_too_many_atoms_for_no_cutoff_are_refused_before_any_work(thalweg, sizes):
    refused = thalweg("cluster", sizes)
    assert refused.status == 2 and "cutoff" in refused.err and not refused.out


def test_a_sweep_resumes_with_its_own_cutoff_only(thalweg):
    line = "cluster 3-4 --seed 0 --checkpoint saved --table t.csv --json"
    first, second = (json.loads(thalweg(line, "--cutoff=2.5").out) for _ in range(2))
    assert first == second and [row["energy"] for row in first] == pytest.approx([3 * CUT_BOND, 6 * CUT_BOND])
    assert [row.split(",")[-1] for row in Path("t.csv").read_text().splitlines()] == ["cutoff", "2.5", "2.5"]
    for other in ["--cutoff=3"], []:
        refused = thalweg(line, *other)
        assert refused.status == 2 and "cutoff is 2.5" in refused.err
