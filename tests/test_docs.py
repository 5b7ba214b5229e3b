"""The examples in the manual and in the docstrings run as they are printed."""

import doctest
import re
import runpy
from pathlib import Path

import numpy as np
import pytest

import thalweg
from thalweg import clusters, plot

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
PUBLIC = {name: getattr(thalweg, name) for name in thalweg._OURS} | {
    name: getattr(clusters, name) for name in clusters.__all__
}


def examples_in(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


@pytest.mark.parametrize("page", [page for page in PAGES if examples_in(page)], ids=lambda page: page.name)
def test_the_examples_of_a_page_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(compile("\n".join(examples_in(page)), page.name, "exec"), {"__name__": "example"})


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    links = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_name_is_documented_and_its_examples_hold(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert "Parameters\n" in PUBLIC[name].__doc__
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, PUBLIC | {"np": np}, name, None, 0)
    assert doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(example).failed == 0


def test_the_page_of_methods_is_what_the_tables_say():
    page = runpy.run_path(str(ROOT / "docs" / "methods_page.py"))["page"]()
    assert (ROOT / "docs" / "methods.md").read_text(encoding="utf-8") == page, "See docs/methods_page.py."


def test_the_reference_lists_every_public_name():
    listed = re.findall(r"^::: thalweg\.(\S+)", (ROOT / "docs" / "reference.md").read_text(encoding="utf-8"), re.M)
    public = [*thalweg._OURS, *(f"clusters.{n}" for n in clusters.__all__), *(f"plot.{n}" for n in plot.__all__)]
    assert sorted(listed) == sorted(public)


@pytest.mark.parametrize(
    ("script", "printed"),
    [
        ("from_scipy.py", "HS71: f = 17.0140"),  # Hock and Schittkowski's value
        ("cluster_search.py", "E = -173.928427"),  # the Cambridge Cluster Database's
        ("compare_methods.py", "trust-exact"),
    ],
)
def test_an_example_prints_its_answer(script, printed, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(ROOT / "examples" / script), run_name="__main__")
    assert printed in capsys.readouterr().out
