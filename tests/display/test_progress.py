import io
import math
import sys

import pytest

from thalweg._display.progress import Progress

HIDE_CURSOR, SHOW_CURSOR = "\x1b[?25l", "\x1b[?25h"


class Terminal(io.StringIO):
    def isatty(self):
        return True


class BrokenPipe(io.StringIO):
    def write(self, text):
        raise BrokenPipeError


@pytest.fixture(autouse=True)
def ordinary_terminal(monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("COLUMNS", "120")
    for name in ("TTY_COMPATIBLE", "TTY_INTERACTIVE", "FORCE_COLOR"):
        monkeypatch.delenv(name, raising=False)


def test_an_hour_in_a_pipe_is_a_few_plain_lines_that_end_with_the_last_state(capsys):
    with Progress("LJ38") as progress:
        for tick in range(36_001):
            progress.update(tick / 10, tick, 100 * tick, -tick / 1000)
    out, err = capsys.readouterr()
    lines = err.splitlines()
    assert out == ""
    assert 5 < len(lines) < 30
    assert all(line.isprintable() for line in lines)
    assert lines[-1] == "LJ38: 3600.0 s, best -36.000000, 36,000 quenches, 3,600,000 evaluations"


def test_no_energy_is_shown_before_the_first_minimum(capsys):
    with Progress("LJ38") as progress:
        progress.update(1.5, 0, 7, math.inf)
    assert capsys.readouterr().err == "LJ38: 1.5 s, no minimum yet, 0 quenches, 7 evaluations\n"


def test_a_terminal_shows_the_label_as_text_and_gets_its_cursor_back_after_ctrl_c(monkeypatch):
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    with pytest.raises(KeyboardInterrupt), Progress("[/bold]\x07") as progress:
        progress.update(0.1, 5, 500, -3.0)
        raise KeyboardInterrupt
    shown = terminal.getvalue()
    assert "[/bold] : 0.1 s, best -3.000000" in shown
    assert shown.rindex(SHOW_CURSOR) > shown.rindex(HIDE_CURSOR)


def test_prints_during_a_live_display_still_go_to_standard_output(monkeypatch):
    monkeypatch.setattr(sys, "stderr", Terminal())
    monkeypatch.setattr(sys, "stdout", out := io.StringIO())
    with Progress("LJ38"):
        print("from a callback")
    assert out.getvalue() == "from a callback\n"


@pytest.mark.parametrize("stream", [None, BrokenPipe()])
def test_a_lost_stream_does_not_stop_the_search(monkeypatch, stream):
    monkeypatch.setattr(sys, "stdout", out := io.StringIO())
    monkeypatch.setattr(sys, "stderr", stream)
    with Progress("LJ38") as progress:
        progress.update(2.0, 5, 500, -3.0)
    assert out.getvalue() == ""


def test_the_last_line_is_not_repeated(capsys):
    with Progress("LJ38") as progress:
        progress.update(1.5, 1, 1, -1.0)
        progress.update(1.5, 1, 1, -1.0)
    assert capsys.readouterr().err == "LJ38: 1.5 s, best -1.000000, 1 quench, 1 evaluation\n"
