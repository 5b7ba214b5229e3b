"""Extended XYZ, with ASE as the judge."""

import numpy as np
import pytest

from thalweg.clusters import read_xyz, write_xyz

X = np.random.default_rng(0).normal(size=(3, 3))


def test_ase_reads_the_energy_the_info_and_the_columns(tmp_path):
    info = {"energy": np.float64(-1 / 3), "motif": "close-packed", "is_minimum": True, "unknown": None, "seed": 4}
    write_xyz(tmp_path / "a.xyz", X, info=info, arrays={"forces": -X, "environment": ["fcc", "hcp", "other"]})
    atoms = pytest.importorskip("ase.io").read(tmp_path / "a.xyz")
    assert atoms.get_potential_energy() == -1 / 3
    assert atoms.info == {"motif": "close-packed", "is_minimum": True, "seed": 4}
    assert (atoms.get_forces() == -X).all()
    assert list(atoms.arrays["environment"]) == ["fcc", "hcp", "other"]
    assert (read_xyz(tmp_path / "a.xyz") == X).all()


@pytest.mark.parametrize(
    "text",
    ["12", "1 2", "T", "nan", " ", "energy=5", 'a "b" \\', "_JSON {", "a\nb", "Å", "Properties=pos:R:3", "it's [1"],
)
def test_text_stays_text(tmp_path, text):
    write_xyz(tmp_path / "a.xyz", X, text, info={"note": text})
    assert (read_xyz(tmp_path / "a.xyz") == X).all()
    assert pytest.importorskip("ase.io").read(tmp_path / "a.xyz").info == {"note": text, "comment": text}


@pytest.mark.parametrize(
    "extras",
    [{"info": {"a b": 1}}, {"info": {"Lattice": 1}}, {"arrays": {"q": [1, 2]}}, {"arrays": {"q": ["a b"] * 3}}],
)
def test_what_would_corrupt_the_file_is_refused(tmp_path, extras):
    with pytest.raises(ValueError, match=next(iter(extras))):
        write_xyz(tmp_path / "a.xyz", X, **extras)
    assert not (tmp_path / "a.xyz").exists()
