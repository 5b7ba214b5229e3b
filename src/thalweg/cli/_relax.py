"""Relax the structure in an XYZ file to a nearby local minimum."""

from __future__ import annotations

import argparse
import time

from thalweg._display.progress import counted
from thalweg.cli._exit import Exit
from thalweg.cli._input import add_input_arguments, read_input
from thalweg.cli._report import Record, save_and_report, until_interrupted
from thalweg.cli._values import thread_count

SUMMARY = "relax a structure to a nearby local minimum"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    add_input_arguments(parser)
    parser.add_argument(
        "--workers",
        type=thread_count,
        default=1,
        metavar="N",
        help="threads for each evaluation of a large structure (default: 1; -1 is every processor)",
    )


def run(arguments: argparse.Namespace) -> int:
    """Relax, report and return the exit status."""
    (given,) = read_input(arguments)
    x, potential, frozen = given.structure.x, given.choice.build(), given.frozen
    import numpy as np

    from thalweg.clusters import relax
    from thalweg.clusters._analysis.curvature import root_mean_square

    start = time.perf_counter()
    result, interrupted = until_interrupted(lambda: relax(x, potential, workers=arguments.workers, frozen=frozen))
    record = given.record(result.fun) | {
        "gradient_rms": root_mean_square(np.delete(result.jac, frozen or [], axis=0)),
        "converged": bool(result.success),
        "nit": int(result.nit),
        "nfev": int(result.nfev),
        "elapsed": time.perf_counter() - start,
        "interrupted": interrupted,
        "message": result.message,
        "x": result.x.tolist(),
    }
    save_and_report(arguments, record, _rows(record), given.structure.symbols)
    return Exit.SUCCESS if result.success else Exit.NOT_REACHED


def _rows(record: Record) -> dict[str, str]:
    work = f"{counted(record['nit'], 'iteration')}, {counted(record['nfev'], 'evaluation')}"
    return {
        "Gradient": f"{record['gradient_rms']:.1e} (root mean square)",
        "Work": f"{work}, {record['elapsed']:.2f} s",
        "Stopped": record["message"],
    }
