from types import SimpleNamespace

import pytest

from thalweg.cli import main


@pytest.fixture(autouse=True)
def in_an_empty_directory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def thalweg(capfd):
    """Run a command line in this process, which saves an import of NumPy and SciPy for each test."""

    def run(line, *more):
        status = main([*line.split(), *more])
        out, err = capfd.readouterr()
        return SimpleNamespace(status=status, out=out, err=err)

    return run
