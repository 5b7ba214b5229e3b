"""The minima that a search keeps: in its result, in one file, and in its checkpoint."""

import json
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from cluster_formulas import energy_and_gradient, rms_gradient

from thalweg import clusters
from thalweg.clusters._search import checkpoint

LJ = clusters.LennardJones()


def energies(result):
    return [each.fun for each in result.minima]


@pytest.mark.parametrize(("keep", "workers"), [(1, 1), (40, 1), (40, 2), (40, "executor")])
def test_keep_is_the_count_of_distinct_converged_minima(keep, workers):
    with ThreadPoolExecutor(2) as executor:
        result = clusters.search(
            15, maxiter=1500, rng=0, keep=keep, workers=executor if workers == "executor" else workers
        )
    assert len(result.minima) == keep and result.minima[0].fun == result.fun
    assert (np.diff(energies(result)) > 1e-6).all()
    assert all(rms_gradient(LJ, each.x) < 1e-6 and each.fun == LJ(each.x) for each in result.minima)


def test_a_keep_beyond_the_count_of_minima_gives_them_all():
    result = clusters.search(6, maxiter=500, rng=0, keep=10**12)
    assert energies(result)[:2] == pytest.approx([-12.712062, -12.302927], abs=1e-6)  # Hoare and Pal 1971


@pytest.mark.parametrize("keep", [0, -1, 2.5, "all", None])
def test_a_bad_keep_is_named(keep):
    with pytest.raises((ValueError, TypeError), match="keep"):
        clusters.search(4, keep=keep)


def test_ase_reads_every_minimum_from_one_file(tmp_path):
    read = pytest.importorskip("ase.io").read
    minima = clusters.search(13, maxiter=300, rng=0, keep=12).minima
    clusters.write_xyz(tmp_path / "all.xyz", minima, symbols=iter(["Ne"] * 13), info={"run": 3})
    frames = read(tmp_path / "all.xyz", ":")
    assert len(frames) == 12
    for atoms, each in zip(frames, minima, strict=True):
        assert np.array_equal(atoms.positions, each.x) and atoms.get_chemical_formula() == "Ne13"
        assert atoms.get_potential_energy() == pytest.approx(energy_and_gradient(LJ, atoms.positions)[0])
        assert (atoms.info["motif"], atoms.info["run"]) == (each.motif, 3)


@pytest.mark.parametrize(
    ("frames", "cause"),
    [([], "empty"), ([{"x": np.eye(3)}, {"x": np.full((3, 3), np.nan)}], "NaN"), ([{"fun": 1.0}], "coordinates")],
)
def test_a_bad_frame_leaves_the_file_as_it_was(tmp_path, frames, cause):
    (path := tmp_path / "all.xyz").write_text("before")
    with pytest.raises(ValueError, match=cause):
        clusters.write_xyz(path, frames)
    assert path.read_text() == "before" and list(tmp_path.iterdir()) == [path]


def test_resuming_with_a_smaller_keep_loses_no_minima(tmp_path):
    first = clusters.search(15, maxiter=600, rng=0, keep=30, checkpoint=tmp_path / "c")
    assert energies(clusters.search(15, f_target=0, keep=3, checkpoint=tmp_path / "c")) == energies(first)[:3]
    assert len(clusters.search(15, maxiter=20, checkpoint=tmp_path / "c").minima) == 10
    assert len(clusters.search(15, f_target=0, keep=30, checkpoint=tmp_path / "c").minima) == 30


def test_a_released_checkpoint_becomes_version_2_when_it_is_large_and_loses_no_bit(tmp_path, monkeypatch):
    path = Path(shutil.copy(Path(__file__).with_name("checkpoint-1.json"), tmp_path))
    stored = json.loads(path.read_text())["content"]
    with monkeypatch.context() as patch:
        patch.setattr(checkpoint, "MOST_DECIMAL_COORDINATES", 0)
        clusters.search(7, f_target=0, checkpoint=path)
    packed = json.loads(path.read_text())
    assert packed["version"] == 2 and isinstance(packed["content"]["minima"][0]["x"], str)
    clusters.search(7, f_target=0, checkpoint=path)
    assert json.loads(path.read_text())["content"] == stored
