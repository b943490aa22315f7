"""Long work is shown, whether or not it can say how far it is."""

import io
import sys
import threading

import pytest

import spatialloo as sl
from spatialloo.runtime import parallel, progress, terminal


class Screen(io.StringIO):
    """Standard error, which a test can wait on."""

    def __init__(self, tty):
        super().__init__()
        self.tty, self.written = tty, threading.Event()

    def isatty(self):
        return self.tty

    def write(self, text):
        count = super().write(text)
        if "Waiting" in text:
            self.written.set()
        return count


@pytest.mark.parametrize("tty", [True, pytest.param(False, marks=pytest.mark.slow)])
def test_a_step_that_reports_nothing_is_shown_while_it_runs(monkeypatch, tty):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr("sys.stderr", screen := Screen(tty))
    monkeypatch.setattr(terminal, "_PATIENCE", 0.2)
    with terminal.showing("Waiting", terminal.Display(lines=True)):
        assert screen.written.wait(60)


def test_short_work_shows_nothing_unless_it_is_about_to_hold_the_lock(monkeypatch, capsys):
    monkeypatch.setattr(terminal, "_PATIENCE", 3600)
    with terminal.showing("Reading", terminal.Display(lines=True)):
        assert capsys.readouterr().err == ""
        terminal.show_now()
    with terminal.showing("Unseen"):
        terminal.show_now()
    assert capsys.readouterr().err == "Reading ...\n"


def test_a_notebook_shows_progress_without_ipywidgets_and_then_clears_it(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "ipykernel", None)
    monkeypatch.setitem(sys.modules, "ipywidgets", None)
    monkeypatch.setattr(terminal, "_PATIENCE", 0)
    with terminal.showing("Fitting"):
        progress.report("Drawing", 1, 4)
    shown = capsys.readouterr().err.split("\r")
    assert shown[1:3] == ["Fitting ...", "Drawing, 25%"]
    assert not "".join(shown[-2:]).strip()


def test_a_step_is_named_again_when_its_parts_are_over():
    heard = []
    with progress.listening(lambda *report: heard.append(report)), progress.step("Outer"):
        with progress.step("Inner"):
            parallel.run(max, 0, [1, 2], label="Counted", threads=1)
        assert heard[2:] == [("Counted", 0, 2), ("Counted", 1, 2), ("Inner", 0, 0), ("Outer", 0, 0)]


def test_reading_building_and_writing_name_their_steps(crime, sar, tmp_path):
    heard = set()
    with progress.listening(lambda label, *_: heard.add(label)):
        sar.loo(diagnostics=False).to_file(tmp_path / "scores.csv")
        sl.read_data(tmp_path / "scores.csv")
        sl.weights.build(crime.data, "rook")
        sar.impacts()
    assert {"Writing", "Reading", "Building weights", "Finding impacts"} <= heard
