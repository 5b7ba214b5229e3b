"""`thalweg run`, with `python` itself as the reference."""

import subprocess
import sys

import pytest

from thalweg.cli import main

SURROUNDINGS = """
import atexit, pickle, sys
class Own: pass
atexit.register(lambda: print(len(pickle.dumps(Own()))))
print(sys.argv, sys.path, __name__, __file__, __spec__, sorted(globals()), input(), "numpy" in sys.modules)
"""
SCRIPTS = {
    "surroundings": SURROUNDINGS,
    "status": "import sys; sys.exit(7)",
    "message": "raise SystemExit('no luck')",
    "traceback": "def f():\n    try: 1 / 0\n    except Exception as e: raise ValueError('bad') from e\nf()",
    "syntax": "x = (",
    "interrupt": "raise KeyboardInterrupt",
    "warning": "import warnings; warnings.warn('old', DeprecationWarning)",
    "hook": "import sys; sys.excepthook = lambda kind, value, frames: print(frames.tb_lineno, frames.tb_next)\n1 / 0",
}
SOLVES = "from scipy.optimize import minimize, rosen\nprint(minimize(rosen, [0, 0]).method, __import__('sys').argv[1:])"


def python(*words, cwd):
    done = subprocess.run([sys.executable, *words], cwd=cwd, input="typed\n", capture_output=True, text=True)
    return done.returncode, done.stdout, done.stderr


@pytest.mark.parametrize("name", SCRIPTS)
def test_a_script_runs_as_under_python(name, tmp_path):
    (tmp_path / "folder").mkdir()
    (tmp_path / "folder" / "script.py").write_text(SCRIPTS[name])
    words = "folder/script.py", "--help", "--target", "-1", "--", ""
    assert python("-m", "thalweg", "run", *words, cwd=tmp_path) == python(*words, cwd=tmp_path)


@pytest.mark.parametrize("words", [["app/__main__.py"], ["app"], ["-m", "app"]], ids=" ".join)
def test_the_program_gets_our_functions(words, tmp_path):
    (tmp_path / "app").mkdir()
    (tmp_path / "app" / "__main__.py").write_text(SOLVES)
    assert python("-m", "thalweg", "run", *words, "-x", cwd=tmp_path) == (0, "bfgs ['-x']\n", "")


@pytest.mark.parametrize("words", [["absent.py"], ["-m", "absent"]], ids=" ".join)
def test_a_missing_program_is_named_in_one_line(words, tmp_path):
    status, _, error = python("-m", "thalweg", "run", *words, cwd=tmp_path)
    assert (status, error.count("\n"), "absent" in error) == (2, 1, True)


def test_help_and_usage(capsys):
    assert main(["run", "--help"]) == 0
    assert "SCRIPT" in capsys.readouterr().out
    assert main(["run"]) == 2
    assert "required: SCRIPT" in capsys.readouterr().err
