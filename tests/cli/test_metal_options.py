"""--metal, formulas, --frozen and --start."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from cluster_formulas import loose_cluster

from thalweg import clusters
from thalweg.clusters._files import read_structure

X = loose_cluster(8, spacing=2.6)
MIXED = ["Ag", "Cu", "Ag", "Ag", "Cu", "Ag", "Ag", "Cu"]


@pytest.fixture(autouse=True)
def structures(in_an_empty_directory):
    clusters.write_xyz("plain.xyz", X)
    clusters.write_xyz("mixed.xyz", X, symbols=MIXED)
    clusters.write_xyz("kinds.xyz", X, symbols=["0" if symbol == "Cu" else "1" for symbol in MIXED])
    clusters.write_xyz("lj.xyz", loose_cluster(8))


@pytest.mark.parametrize(
    "line, pot, symbols",
    [
        ("7 --metal cu", clusters.Gupta.for_metal("Cu"), ["Cu"] * 7),
        ("Ag7 --potential sutton-chen", clusters.SuttonChen.for_metal("Ag"), ["Ag"] * 7),
        ("Cu2Ag5", clusters.Gupta.for_alloy("Cu2Ag5"), ["Cu"] * 2 + ["Ag"] * 5),
        ("7 --metal Au6Cu", clusters.Gupta.for_alloy("Au6Cu"), ["Au"] * 6 + ["Cu"]),
    ],
)
def test_a_metal_is_searched_and_written_with_its_elements(thalweg, line, pot, symbols):
    done = thalweg(f"cluster {line} --seed 0 --target -1 -o best.xyz --json")
    saved = read_structure("best.xyz")
    assert done.status == 0 and saved.symbols == symbols
    assert json.loads(done.out)["energy"] == pytest.approx(pot(saved.x), rel=1e-12)


@pytest.mark.parametrize(
    "line, symbols",
    [
        ("mixed.xyz --potential gupta", MIXED),
        ("mixed.xyz --metal Cu3Ag5", MIXED),
        ("kinds.xyz --metal Cu3Ag5", MIXED),
        ("plain.xyz --metal Cu3Ag5", ["Cu"] * 3 + ["Ag"] * 5),
        ("plain.xyz --metal Pt", ["Pt"] * 8),
    ],
)
def test_a_file_s_labels_say_which_atom_is_which(thalweg, line, symbols):
    pot = clusters.Gupta.for_alloy(symbols)
    assert f"Gupta\nEnergy    {pot(X):.6f} eV" in thalweg(f"inspect {line}").out
    assert thalweg(f"relax {line} -o out.xyz").status == 0
    saved = read_structure("out.xyz")
    assert saved.symbols == symbols and np.array_equal(saved.x, clusters.relax(X, pot).x)


def test_a_sweep_of_a_metal_resumes_only_with_that_metal(thalweg):
    line = "cluster 3-4 --seed 0 -o sizes --table table.csv --checkpoint sweep.json --metal"
    assert thalweg(line, "Ni").status == 0
    Path("sizes/4.xyz").unlink()
    assert thalweg(line, "Ni").status == 0 and read_structure("sizes/4.xyz").symbols == ["Ni"] * 4
    assert Path("table.csv").read_text().splitlines()[1].endswith(",Ni")
    assert "metal" in thalweg(line, "Pd").err


@pytest.mark.parametrize("command", ["relax", "cluster 8 --seed 0 --target -1 --start"])
@pytest.mark.parametrize(
    "name, options", [("lj.xyz", ""), ("lj.xyz", "--cutoff 2"), ("mixed.xyz", "--potential gupta")]
)
def test_frozen_atoms_are_written_as_they_were_read(thalweg, command, name, options):
    done = thalweg(f"{command} {name} {options} --frozen 0-3,6 -o out.xyz --json")
    frozen, before, after = [0, 1, 2, 3, 6], read_structure(name), read_structure("out.xyz")
    assert done.status == 0 and json.loads(done.out)["frozen"] == frozen and after.symbols == before.symbols
    assert np.flatnonzero((after.x == before.x).all(axis=1)).tolist() == frozen
    assert re.search("5 frozen.*A local minimum", thalweg(f"inspect out.xyz {options} --frozen 0-3,6").out, re.S)
    assert pytest.importorskip("ase.io").read("out.xyz").constraints[0].index.tolist() == frozen


@pytest.mark.parametrize(
    "line, cause",
    [
        ("cluster 5 --metal Xx", "'Xx' is not an element"),
        ("cluster 5 --metal Fe", "no parameters for Fe"),
        ("cluster 5 --metal copper", "not a formula"),
        ("cluster Cu3Zz2", "Zz in the formula"),
        ("cluster cu15ag40", "a formula such as Cu55"),
        ("cluster Ni3Pt2", "no parameters for the alloy Ni-Pt"),
        ("cluster 54 --metal Cu15Ag40", "Cu15Ag40 has 55 atoms, but there are 54"),
        ("cluster Cu3 --metal Ag", "Drop --metal"),
        ("cluster Cu3Ag2 --potential sutton-chen", "for one metal"),
        ("cluster Cu5 --potential lj", "needs --potential gupta"),
        ("cluster 5 --potential gupta", "--metal Cu"),
        ("cluster 5 --metal Cu --cutoff 5", "--cutoff applies only"),
        ("cluster 5 --metal Cu --rho 5", "only to the Morse"),
        ("cluster 4-5 --metal Cu2Ag2", "of one size"),
        ("relax mixed.xyz --metal Cu", "holds Ag5Cu3, not Cu"),
        ("relax mixed.xyz --metal Cu4Ag4", "holds Ag5Cu3, not Cu4Ag4"),
        ("relax kinds.xyz --metal Cu", "numbers 2 kinds"),
        ("inspect plain.xyz --metal Cu4Ag5", "has 9 atoms, but there are 8"),
        ("inspect plain.xyz --potential gupta", "--metal Cu"),
        ("relax lj.xyz --frozen 8", "8 is out of range: the 8 atoms count from 0 to 7"),
        ("relax lj.xyz --frozen 0-999999999999", "out of range"),
        ("relax lj.xyz --frozen 0-7", "All 8 atoms are frozen"),
        ("relax lj.xyz --frozen 3-1", "write 1-3"),
        ("relax lj.xyz --frozen -1", "indices from 0"),
        ("cluster 8 --frozen 0", "--start FILE"),
        ("cluster 9 --start lj.xyz", "holds 8 atoms, but N is 9"),
        ("cluster 7-8 --start lj.xyz", "of one size"),
    ],
)
def test_a_bad_metal_or_frozen_atom_is_one_line_that_names_the_cause(thalweg, line, cause):
    done = thalweg(line)
    assert done.status == 2 and cause in done.err and done.err.count("\n") == 1
