"""What a signal or a kill leaves, and what the next run makes of it."""

import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import geopandas as gpd
import pyogrio
import pytest

import spatialloo as sl
from spatialloo.output import recovery
from spatialloo.output.files import staged
from spatialloo.output.formats import write_layers, write_table
from spatialloo.output.recovery import recover
from tests.examples import ROOT

FRAME = gpd.GeoDataFrame({"elpd": [-1.5, -3.25]}, geometry=gpd.points_from_xy([1, 2], [4, 5]), crs=32617)
# For each signal and each of the three files, a child sends itself the signal just before that file moves.
SIGNALLED = """
import os, signal, sys
from pathlib import Path
from spatialloo.output.files import staged

def write(folder, number, name):
    def replace(source, target, replace=Path.replace):
        if target == folder / name:
            os.kill(os.getpid(), number)
        return replace(source, target)

    signal.signal(signal.SIGINT, signal.default_int_handler)
    signal.signal(signal.SIGHUP, signal.SIG_DFL)
    Path.replace = replace
    with staged(folder) as scratch:
        for each in "abc":
            (scratch / each).write_text("new")

for folder in Path(sys.argv[1]).iterdir():
    kind, name = folder.name.split()
    if not (child := os.fork()):
        try:
            write(folder, signal.Signals[kind], name)
        except KeyboardInterrupt:
            os._exit(130)
        os._exit(0)
    print(kind, os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), flush=True)
"""


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.setattr(recovery, "_IDLE_SWAPPING", 0)


def texts(folder):
    return {path.name: path.is_file() and path.read_text() for path in folder.iterdir()}


def fill(folder, names, text):
    folder.mkdir(parents=True, exist_ok=True)
    for name in names:
        (folder / name).write_text(text)


def layers(path):
    return sorted(pyogrio.list_layers(path)[:, 0])


def left_by_the_first_release(folder, old="", new=""):
    work = folder / ".spatialloo-k3_x9abc"
    fill(work / "old", old, "old")
    fill(work / "new", new, "new")
    return work


def with_roads(path):
    write_layers({"sar": FRAME}, path)
    FRAME.assign(lanes=[2, 4]).to_file(path, layer="roads")


@pytest.mark.slow
def test_a_signal_waits_for_the_swap_and_the_next_run_finishes_a_killed_one(tmp_path):
    for kind in ("SIGINT", "SIGTERM", "SIGHUP", "SIGKILL"):
        for name in "abc":
            fill(tmp_path / f"{kind} {name}", "abc", "old")
    done = subprocess.run(
        [sys.executable, "-c", SIGNALLED, tmp_path], cwd=ROOT, capture_output=True, text=True, check=True
    )
    assert set(done.stdout.splitlines()) == {"SIGINT 130", "SIGTERM -15", "SIGHUP -1", "SIGKILL -9"}
    for folder in tmp_path.glob("SIGKILL*"):
        assert all((folder / name).is_file() for name in "abc")
    (tmp_path / "SIGKILL b" / "c").write_text("edited since")
    with pytest.warns(sl.InputWarning, match="had not replaced b, c, so"):
        recover(tmp_path / "SIGKILL b")
    for name in "ac":
        with pytest.warns(sl.InputWarning, match="were put in place"):
            recover(tmp_path / f"SIGKILL {name}")
    found = {folder.name: texts(folder) for folder in tmp_path.iterdir()}
    assert found.pop("SIGKILL b") == {"a": "new", "b": "old", "c": "edited since"}
    assert all(each == dict.fromkeys("abc", "new") for each in found.values())


@pytest.mark.parametrize("links", [True, False])
@pytest.mark.parametrize("failing", [None, "t.shx"])
def test_no_part_of_a_shapefile_is_absent_at_any_step(tmp_path, monkeypatch, links, failing):
    write_table(FRAME, tmp_path / "t.shp")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}

    def replace(source, target, replace=Path.replace):
        assert all((tmp_path / f"t.{part}").exists() for part in ("shp", "shx", "dbf", "cpg"))
        if source.parent.name == "new" and source.name == failing:
            raise PermissionError(13, "Permission denied")
        return replace(source, target)

    def unsupported(*_):
        raise OSError(95, "Operation not supported")

    monkeypatch.setattr(Path, "replace", replace)
    monkeypatch.setattr(os, "link", os.link if links else unsupported)
    shorter = FRAME[:1].set_crs(None, allow_override=True)
    if failing:
        with pytest.raises(sl.InputError, match="Permission denied"):
            write_table(shorter, tmp_path / "t.shp")
        assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
    else:
        write_table(shorter, tmp_path / "t.shp")
        assert len(gpd.read_file(tmp_path / "t.shp")) == 1 and not (tmp_path / "t.prj").exists()


def test_a_live_run_is_not_disturbed_however_long_it_takes(tmp_path, monkeypatch):
    monkeypatch.setattr(recovery, "_IDLE_WRITING", -1)
    with staged(tmp_path) as scratch, ThreadPoolExecutor(1) as pool:
        (scratch / "a").write_text("new")
        pool.submit(write_table, FRAME, tmp_path / "t.csv").result()
    assert sorted(texts(tmp_path)) == ["a", "t.csv"]


def test_a_run_killed_before_its_swap_is_cleared_without_a_word(tmp_path):
    fill(tmp_path, "a", "old")
    (left_by_the_first_release(tmp_path, new="ab") / "lock").touch()
    recover(tmp_path)
    assert texts(tmp_path) == {"a": "old"}


def test_a_folder_without_a_lock_is_cleared_only_once_it_is_idle(tmp_path):
    work = left_by_the_first_release(tmp_path, new="a")
    fill(tmp_path / ".spatialloo-notes", ["mine.txt"], "mine")
    recover(tmp_path)
    assert (work / "new" / "a").exists()
    for path in tmp_path.rglob("*"):
        os.utime(path, (time.time() - 3600,) * 2)
    recover(tmp_path)
    assert list(texts(tmp_path)) == [".spatialloo-notes"]


@pytest.mark.parametrize(
    ("present", "old", "new", "text"), [("c", "ab", "abc", "old"), ("a", "abc", "bc", "new")]
)
def test_files_that_the_first_release_lost_come_back_from_one_run(tmp_path, present, old, new, text):
    fill(tmp_path, present, text)
    left_by_the_first_release(tmp_path, old, new)
    with pytest.warns(sl.InputWarning, match="were missing"):
        recover(tmp_path)
    assert texts(tmp_path) == dict.fromkeys("abc", text)


@pytest.mark.parametrize("run_since", [False, True])
def test_a_layer_that_the_first_release_hid_comes_back(tmp_path, run_since):
    if run_since:
        write_layers({"sar": FRAME[:1]}, tmp_path / "areas.gpkg")
    with_roads(left_by_the_first_release(tmp_path) / "old" / "areas.gpkg")
    with pytest.warns(sl.InputWarning, match="killed.* put back"):
        write_table(FRAME, tmp_path / "t.csv")
    assert sorted(os.listdir(tmp_path)) == ["areas.gpkg", "t.csv"]
    assert gpd.read_file(tmp_path / "areas.gpkg", layer="roads").lanes.tolist() == [2, 4]
    assert len(gpd.read_file(tmp_path / "areas.gpkg", layer="sar")) == (1 if run_since else 2)


@pytest.mark.parametrize("name", ["roads", "rivers"])
def test_a_hidden_layer_never_replaces_one_that_was_made_since(tmp_path, name):
    FRAME.to_file(tmp_path / "areas.gpkg", layer=name)
    with_roads(left_by_the_first_release(tmp_path) / "old" / "areas.gpkg")
    with pytest.warns(sl.InputWarning, match=r"now in areas-recovered\.gpkg: roads"):
        recover(tmp_path)
    assert layers(tmp_path / "areas.gpkg") == [name]
    assert layers(tmp_path / "areas-recovered.gpkg") == ["roads", "sar"]


def test_a_hidden_layer_that_was_not_lost_is_not_saved_twice(tmp_path):
    with_roads(tmp_path / "areas.gpkg")
    with_roads(left_by_the_first_release(tmp_path) / "old" / "areas.gpkg")
    recover(tmp_path)
    assert os.listdir(tmp_path) == ["areas.gpkg"]


def test_the_handlers_of_signals_are_put_back(tmp_path):
    before = [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)]
    write_table(FRAME, tmp_path / "t.csv")
    assert [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)] == before


@pytest.mark.parametrize("name", ["plain", "odd!"])
def test_no_result_is_moved_out_of_a_private_folder(tmp_path, monkeypatch, name):
    # On Windows, it would keep the permissions that mode 0o700 gives.
    private, mkdir, replace = [], os.mkdir, os.replace

    def made(path, mode=0o777, **options):
        private.extend([path] * (mode == 0o700))
        mkdir(path, mode, **options)

    def moved(source, target):
        assert not any(Path(source).is_relative_to(folder) for folder in private)
        replace(source, target)

    for function, stand_in in {"mkdir": made, "replace": moved, "rename": moved}.items():
        monkeypatch.setattr(os, function, stand_in)
    with staged(tmp_path / name) as scratch:
        write_table(FRAME, scratch / "t.gpkg")
    assert os.listdir(tmp_path / name) == ["t.gpkg"]
