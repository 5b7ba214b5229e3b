"""Report the energy and the motif of each structure in an XYZ file, and whether it is a true minimum."""

from __future__ import annotations

import argparse
from collections import Counter

from thalweg.cli._exit import Exit
from thalweg.cli._input import Input, add_input_arguments, read_input
from thalweg.cli._report import Record, report_frames, save_and_report

SUMMARY = "report a structure's energy and motif, and whether it is a minimum"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    add_input_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    """Inspect, report and return the exit status, which does not depend on what is found."""
    # -o and --plot take one structure.
    frames = read_input(arguments, every_frame=arguments.output is None and arguments.plot is None)
    records = [_record(frame) for frame in frames]
    if len(records) == 1:
        save_and_report(arguments, records[0], _rows(records[0]), frames[0].structure.symbols)
    else:
        report_frames(arguments, records, [_summary(record) for record in records])
    return Exit.SUCCESS


def _record(given: Input) -> Record:
    from thalweg.clusters import inspect

    result = inspect(given.structure.x, given.choice.build(), frozen=given.frozen)
    return given.record(result.fun) | {
        "gradient_rms": result.gradient_rms,
        "motif": result.motif,
        "is_minimum": result.is_minimum,
        "lowest_eigenvalue": result.lowest_eigenvalue,
        "message": result.message,
        "environments": result.environments.tolist(),
        "x": result.x.tolist(),
    }


def _summary(record: Record) -> str:
    verdict = {True: "a minimum", False: "not a minimum", None: "undecided"}[record["is_minimum"]]
    return f"N = {record['n_atoms']}, energy {record['energy']:.6f}, {record['motif']}, {verdict}"


def _rows(record: Record) -> dict[str, str]:
    environments: list[str] = record["environments"]
    rows = {
        "Gradient": f"{record['gradient_rms']:.1e} (root mean square)",
        "Motif": record["motif"],
        "Atoms": ", ".join(f"{count} {name}" for name, count in Counter(environments).most_common()),
    }
    if record["lowest_eigenvalue"] is not None:
        scope = "for the free atoms" if "frozen" in record else "beyond the rigid motions"
        rows["Hessian"] = f"lowest eigenvalue {record['lowest_eigenvalue']:.6g}, {scope}"
    return rows | {"Verdict": record["message"]}
