"""What only a real process shows: signals, closed pipes and failed imports."""

import json
import os
import signal
import subprocess
import sys
from subprocess import PIPE

import numpy as np
import pytest
from thalweg._core.base.simd import INSTRUCTION_SET

from thalweg import __version__

THALWEG = [sys.executable, "-m", "thalweg"]
HANG = 120

INTERRUPTED_IMPORT = """
import signal, sys
from thalweg.cli import main

class Interrupter:
    def find_spec(self, name, *_):
        if name == "numpy":
            signal.raise_signal(signal.SIGINT)

signal.signal(signal.SIGINT, signal.default_int_handler)
sys.meta_path.insert(0, Interrupter())
sys.exit(main(["cluster", "5"]))
"""


def run(command, stdout=PIPE, **options):
    return subprocess.run(command, stdout=stdout, stderr=PIPE, text=True, timeout=HANG, check=False, **options)


def test_the_version_names_the_instruction_set():
    done = run([*THALWEG, "--version"])
    assert (done.returncode, done.stdout) == (0, f"thalweg {__version__} ({INSTRUCTION_SET})\n")


def test_an_unknown_instruction_set_is_one_line():
    done = run([*THALWEG, "cluster", "5"], env={**os.environ, "THALWEG_SIMD": "mmx"})
    assert done.returncode == 2
    assert "THALWEG_SIMD" in done.stderr
    assert done.stderr.count("\n") == 1


def test_relax_works_as_a_filter():
    done = run([*THALWEG, "relax", "-", "-o", "-"], input="0 0 0\n1.3 0 0\n")
    assert done.returncode == 0
    assert np.loadtxt(done.stdout.splitlines(), skiprows=2, usecols=(1, 2, 3)).shape == (2, 3)


def test_a_closed_pipe_is_quiet_and_does_not_lose_the_file():
    reader, writer = os.pipe()
    os.close(reader)
    done = run([*THALWEG, "cluster", "4", "--target", "-6", "-o", "best.xyz"], stdout=writer)
    os.close(writer)
    assert done.returncode == 141
    assert "Error" not in done.stderr
    assert os.path.exists("best.xyz")


def test_ctrl_c_during_the_import_is_one_line():
    done = run([sys.executable, "-c", INTERRUPTED_IMPORT])
    assert (done.returncode, done.stdout, done.stderr) == (130, "", "thalweg: interrupted.\n")


@pytest.mark.parametrize(("sent", "status"), [(signal.SIGINT, 1), (signal.SIGTERM, 143)])
def test_a_signal_reports_and_saves_the_best_so_far(sent, status):
    command = [*THALWEG, "cluster", "38", "--target", "-200", "--time", str(HANG), "--json", "-o", "best.xyz"]
    command += ["--checkpoint", "saved"]

    def hear_ctrl_c():  # a test run in the background inherits an ignored SIGINT
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    with subprocess.Popen(command, stdout=PIPE, stderr=PIPE, text=True, preexec_fn=hear_ctrl_c) as process:
        next(line for line in process.stderr if "best" in line)
        process.send_signal(sent)
        out, err = process.communicate(timeout=HANG)
    record = json.loads(out)
    assert (process.returncode, record["interrupted"], record["target_reached"]) == (status, True, False)
    assert os.path.exists("saved")
    assert "Traceback" not in err
    assert np.loadtxt("best.xyz", skiprows=2, usecols=(1, 2, 3)).tolist() == record["x"]
