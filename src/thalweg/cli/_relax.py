"""Relax the structure in an XYZ file to a nearby local minimum."""

from __future__ import annotations

import argparse
import math
import time
from typing import Any

from thalweg.cli import _options
from thalweg.cli._exit import Exit
from thalweg.cli._report import deliver, until_interrupted

SUMMARY = "relax a structure to a nearby local minimum"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    _options.add_input(parser)
    _options.add_potential_options(parser)
    _options.add_output_options(parser)


def run(arguments: argparse.Namespace) -> int:
    """Relax, report and return the exit status."""
    choice = _options.PotentialChoice.from_arguments(arguments)
    _options.check_output(arguments)
    potential = choice.build()
    from thalweg.clusters import relax
    from thalweg.clusters._xyz import read_structure

    structure = read_structure(arguments.input)
    start = time.perf_counter()
    result, interrupted = until_interrupted(lambda: relax(structure.x, potential))
    record = {
        "n_atoms": len(structure.x),
        "potential": choice.name,
        "rho": choice.rho,
        "energy": float(result.fun),
        "gradient_rms": math.hypot(*result.jac.ravel()) / math.sqrt(result.jac.size),
        "converged": bool(result.success),
        "nit": int(result.nit),
        "nfev": int(result.nfev),
        "elapsed": time.perf_counter() - start,
        "interrupted": interrupted,
        "message": result.message,
        "x": result.x.tolist(),
    }
    deliver(arguments, record, _rows(record, choice.title), structure.symbols)
    return Exit.SUCCESS if result.success else Exit.NOT_REACHED


def _rows(record: dict[str, Any], title: str) -> dict[str, str]:
    return {
        "Cluster": f"N = {record['n_atoms']}, {title}",
        "Energy": f"{record['energy']:.6f}",
        "Gradient": f"{record['gradient_rms']:.1e} (root mean square)",
        "Work": f"{record['nit']:,} iterations, {record['nfev']:,} evaluations, {record['elapsed']:.2f} s",
        "Stopped": record["message"],
    }
