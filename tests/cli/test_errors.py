import re
from pathlib import Path

import pytest


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("", "Give a command"),
        ("clutser 38", "invalid choice"),
        ("cluster", "required: N"),
        ("cluster 0", "at least 1"),
        ("cluster -5", "at least 1"),
        ("cluster 3.5", "whole number"),
        ("cluster 99999999999999999999", "100,?000"),
        ("cluster 5 --fast", "unrecognized"),
        ("cluster 5 --targt -3", r"'--targt' \(did you mean --target\?\). See 'thalweg cluster --help'"),
        ("cluster 5 6", "unrecognized argument '6'"),
        ("cluster 2..5", "such as 2-150"),
        ("cluster 5 --workers -2", "-1 for every processor"),
        ("cluster 2-5 -o -", "cannot be standard output"),
        ("inspect a.svg --plot a.svg", "both name"),
        ("cluster 5 --potential tersoff", "morse"),
        ("cluster 5 --rho 3", "only to the Morse"),
        ("cluster 5 --potential morse --rho -3", "--rho: must be positive"),
        ("cluster 5 --target nan", "--target: must be a finite"),
        ("cluster 5 --target -inf", "--target: must be a finite"),
        ("cluster 5 --time 0", "--time: must be positive"),
        ("cluster 5 --seed -1", "--seed: must be at least 0"),
        ("cluster 500 -o missing/best.xyz", "does not exist"),
        ("cluster 500 -o .", "directory"),
        ("cluster 5 --json -o -", "both write to standard output"),
        ("cluster 9-5", "write 5-9"),
        ("cluster 5-", "such as 2-150"),
        ("cluster 0-5", "at least 1"),
        ("cluster 1,000", "comma separates"),
        ("cluster 2-99999999999999999999", "100,?000"),
        ("cluster 2-5 --target -3", "one size"),
        ("cluster 2-5 --table t.txt", ".csv or .json"),
        ("cluster 2-5 --table missing/t.csv", "does not exist"),
        ("cluster 2-5 -o bad.xyz", "names a directory"),
        ("cluster 2-5 --table t.json --checkpoint t.json", "both name"),
        ("cluster 2-5 --checkpoint bad.xyz", "'bad.xyz' is damaged"),
        ("cluster 5 --checkpoint bad.xyz", "'bad.xyz' is damaged"),
        ("cluster 5 --table t.csv", "for a sweep"),
        ("cluster 5 --method best", "unbiased"),
        ("cluster 5 --workers 0", "at least 1"),
        ("cluster 5 --workers 2 --scheduler 127.0.0.1:1", "not allowed with"),
        ("relax absent.xyz --json", "Cannot read 'absent.xyz'"),
        ("relax .", "directory"),
        ("relax bad.xyz", "line 3"),
        ("relax coincident.xyz", "coincide"),
        ("relax coincident.xyz --rho 3", "only to the Morse"),
    ],
)
def test_bad_input_gets_one_line_with_the_cause_and_status_2(thalweg, line, cause):
    Path("bad.xyz").write_text("1\n\nAr 0 zero 0\n")
    Path("coincident.xyz").write_text("1 2 3\n1 2 3\n")
    done = thalweg(line)
    assert (done.status, done.out) == (2, "")
    assert re.fullmatch(f"thalweg: error: .*(?:{cause}).*\n", done.err, re.I)


@pytest.mark.parametrize("command", ["", "cluster", "relax"])
def test_help_is_no_error(thalweg, command):
    done = thalweg(f"{command} --help")
    assert (done.status, done.err) == (0, "")
    assert done.out.startswith(f"usage: thalweg {command}")
