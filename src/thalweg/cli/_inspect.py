"""Report the energy and the motif of the structure in an XYZ file, and whether it is a true minimum."""

from __future__ import annotations

import argparse
from collections import Counter

from thalweg.cli._exit import Exit
from thalweg.cli._input import add_input_arguments, read_input
from thalweg.cli._report import Record, save_and_report

SUMMARY = "report a structure's energy and motif, and whether it is a minimum"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    add_input_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    """Inspect, report and return the exit status, which does not depend on what is found."""
    choice, potential, structure = read_input(arguments)
    from thalweg.clusters import inspect

    result = inspect(structure.x, potential)
    record = choice.record(len(structure.x), result.fun) | {
        "gradient_rms": result.gradient_rms,
        "motif": result.motif,
        "is_minimum": result.is_minimum,
        "lowest_eigenvalue": result.lowest_eigenvalue,
        "message": result.message,
        "environments": result.environments.tolist(),
        "x": result.x.tolist(),
    }
    save_and_report(arguments, record, _rows(record), structure.symbols)
    return Exit.SUCCESS


def _rows(record: Record) -> dict[str, str]:
    environments: list[str] = record["environments"]
    rows = {
        "Gradient": f"{record['gradient_rms']:.1e} (root mean square)",
        "Motif": record["motif"],
        "Atoms": ", ".join(f"{count} {name}" for name, count in Counter(environments).most_common()),
    }
    if record["lowest_eigenvalue"] is not None:
        rows["Hessian"] = f"lowest eigenvalue {record['lowest_eigenvalue']:.6g}, beyond the rigid motions"
    return rows | {"Verdict": record["message"]}
