"""The stubs' constructors are those of the core's source. stubtest checks all else, but cannot see these."""

import ast
import re
from pathlib import Path

import pytest

CORE = Path(__file__).parent.parent / "_core"


def parameters_in_source(source):
    """For each class that has a constructor, the (name, whether it has a default) of its parameters."""
    found = {}
    for name, body in re.findall(r"^(?:cdef )?class (\w+).*\n((?:(?: .*)?\n)*)", source, re.M):
        if match := re.search(r"^    def __init__\(\s*self,?(.*?)\):", body, re.M | re.S):
            listed = [part.strip().partition("=") for part in re.sub(r"\(.*?\)", "", match[1]).split(",")]
            found[name] = [
                (declaration.strip().removesuffix(" not None").split()[-1], bool(equals))
                for declaration, equals, _ in listed
                if declaration[:1] not in ("", "*")
            ]
    return found


def parameters_in_stub(definition):
    for function in definition.body:
        if getattr(function, "name", None) == "__init__":
            given = function.args
            defaults = [None] * (len(given.args) - len(given.defaults)) + given.defaults + given.kw_defaults
            return [(a.arg, d is not None) for a, d in zip(given.args + given.kwonlyargs, defaults, strict=True)][1:]
    return None


@pytest.mark.parametrize("source", sorted(CORE.glob("*/*.pyx")), ids=lambda source: source.stem)
def test_a_stub_has_the_constructors_of_its_module(source):
    written = parameters_in_source(source.read_text(encoding="utf-8"))
    stub = ast.parse(source.with_suffix(".pyi").read_text(encoding="utf-8"))
    declared = {node.name: parameters_in_stub(node) for node in stub.body if isinstance(node, ast.ClassDef)}
    assert declared == {name: written.get(name) for name in declared}
