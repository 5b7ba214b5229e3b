"""Report the energy and the motif of the structure in an XYZ file, and whether it is a true minimum."""

from __future__ import annotations

import argparse
from collections import Counter
from typing import Any

from thalweg.cli import _options
from thalweg.cli._exit import Exit
from thalweg.cli._report import deliver

SUMMARY = "report a structure's energy and motif, and whether it is a minimum"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    _options.add_input(parser)
    _options.add_potential_options(parser)
    _options.add_output_options(parser)


def run(arguments: argparse.Namespace) -> int:
    """Inspect, report and return the exit status, which does not depend on what is found."""
    choice = _options.PotentialChoice.from_arguments(arguments)
    _options.check_output(arguments)
    potential = choice.build()
    from thalweg.clusters import inspect
    from thalweg.clusters._xyz import read_structure

    structure = read_structure(arguments.input)
    result = inspect(structure.x, potential)
    record = {
        "n_atoms": len(structure.x),
        "potential": choice.name,
        "rho": choice.rho,
        "energy": float(result.fun),
        "gradient_rms": result.gradient_rms,
        "motif": result.motif,
        "is_minimum": result.is_minimum,
        "lowest_eigenvalue": result.lowest_eigenvalue,
        "message": result.message,
        "environments": result.environments.tolist(),
        "x": result.x.tolist(),
    }
    deliver(arguments, record, _rows(record, choice.title), structure.symbols)
    return Exit.SUCCESS


def _rows(record: dict[str, Any], title: str) -> dict[str, str]:
    rows = {
        "Cluster": f"N = {record['n_atoms']}, {title}",
        "Energy": f"{record['energy']:.6f}",
        "Gradient": f"{record['gradient_rms']:.1e} (root mean square)",
        "Motif": record["motif"],
        "Atoms": ", ".join(f"{count} {name}" for name, count in Counter(record["environments"]).most_common()),
    }
    if record["lowest_eigenvalue"] is not None:
        rows["Hessian"] = f"lowest eigenvalue {record['lowest_eigenvalue']:.6g}, beyond the rigid motions"
    return rows | {"Verdict": record["message"]}
