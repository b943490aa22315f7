"""What the command says: advice in its own terms, and what became of its files."""

import shlex
import signal
from pathlib import Path

import pytest

from spatialloo.cli import main
from spatialloo.cli.advice import with_flags

QUICK = ["compare", "columbus", "--models", "ols", "--draws", "400"]
REWORDED = {
    'Fit it with effects="area" or "both".': "Fit it with --effects area or both.",
    "Try sigma=\"~ `a b` + C(c)\", or family='robust'.": "Try --sigma '~ `a b` + C(c)', or --family robust.",
    "Fit with case_weights= naming a column, or leave out serial=.": (
        "Fit with --case-weights naming a column, or leave out --serial."
    ),
    "Use serial=True (--serial), or transform=None.": "Use --serial, or --transform none.",
    "Give it panel=('state', 'the year') (--panel).": "Give it --panel state 'the year'.",
    "Give the model panel=(area, period).": "Give the model --panel AREA PERIOD.",
    "Pass encoding= (--encoding).": "Pass --encoding.",
    'Use read_data(path, coords=("X", "Y"), crs=...).': "Use --coords X Y --crs CRS.",
    "If so, pass sl.weights.read(path, data, values=True) (--values).": "If so, pass --values.",
    'It\'s so: fit with effects="none", or use loo() or groups="neighbors".': (
        "It's so: fit with --effects none, or leave out --groups, or use --groups neighbors."
    ),
    'Use sl.weights.read(path, layer="W").': 'Use sl.weights.read(path, layer="W") (in Python).',
    "Use fit.loo() or data.groupby(a)[b].max().": "Use fit.loo() or data.groupby(a)[b].max() (in Python).",
    'Use sl.weights.read(path, layout="links") or layout="pairs" (--link-layout).': (
        "Use --link-layout links or --link-layout pairs."
    ),
    "Pass sl.weights.read(path, columns=('a', 'b c')) (--link-columns a 'b c').": (
        "Pass --link-columns a 'b c'."
    ),
    "Use fit(draws=2000).": "Use --draws 2000.",
    'Pass ids=("a", "b").': 'Pass ids=("a", "b") (in Python).',
    "Choose them with durbin=.": "Choose them with durbin= (in Python).",
    "Pass data.drop_duplicates('a').set_index('a').": (
        "Pass data.drop_duplicates('a').set_index('a') (in Python)."
    ),
}


@pytest.mark.parametrize(("message", "expected"), REWORDED.items())
def test_advice_names_flags(message, expected):
    assert with_flags(message) == expected
    assert with_flags(expected) == expected


@pytest.mark.parametrize(
    "message",
    [
        'Write ns(x, df=4), give knots=, or use "queen:order=2".',
        "There is no column 'seed=1' or `family=2` in runs/seed=1/a.csv or seed=1.csv.",
        "unrecognized arguments: --seed=1",
        "The term cut(x, 3, labels=False) is constant, as is as.numeric(x).",
    ],
)
def test_formulas_and_names_are_not_reworded(message):
    assert with_flags(message) == message


@pytest.mark.slow
def test_the_printout_and_errors_name_flags_that_work_as_written(capsys):
    boston = ["compare", "boston", "--models", "ols", "--draws", "400"]
    assert main(boston) == 0
    hint = capsys.readouterr().out.partition("Try ")[2].partition(", and compare")[0]
    assert hint.startswith("--sigma '~ ")
    assert main([*boston, *shlex.split(hint)]) == 0
    assert main(["compare", "produc", "--models", "ols", "--serial", "--family", "robust"]) == 2
    assert "Use --family student or normal, or leave out --serial." in capsys.readouterr().err


def test_the_table_is_printed_though_the_disk_is_full(capsys, tmp_path, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("spatialloo.output.formats._write_csv", full)
    assert main([*QUICK, "--out", str(tmp_path)]) == 2
    out, err = capsys.readouterr()
    assert "elpd" in out
    assert "The disk is full" in err


@pytest.mark.slow
def test_ctrl_c_during_the_swap_says_that_the_results_are_new(capsys, tmp_path, monkeypatch):
    def replace(source, target, replace=Path.replace):
        if target == tmp_path / "impacts.csv":
            signal.getsignal(signal.SIGINT)(signal.SIGINT, None)
        return replace(source, target)

    def deliver(_):
        raise KeyboardInterrupt

    monkeypatch.setattr(Path, "replace", replace)
    monkeypatch.setattr(signal, "raise_signal", deliver)
    assert main([*QUICK, "--out", str(tmp_path)]) == 130
    assert f"interrupted; the new results are all in {tmp_path}." in capsys.readouterr().err
    assert len(list(tmp_path.iterdir())) == 7
