"""A job in the second process ends as it would here."""

import os
import time
import warnings
from functools import partial

import pytest

import spatialloo as sl
from spatialloo.inputs.options import whole_number
from spatialloo.runtime import second_process

pytestmark = pytest.mark.slow


@pytest.fixture
def second(monkeypatch):
    monkeypatch.setattr(second_process, "CORES", 2)
    process = second_process.SecondProcess()
    process.start(["json"])
    yield process
    process.stop()


def test_the_job_is_done_elsewhere_and_its_warning_is_repeated(second):
    job = partial(exec, "import os, warnings; warnings.warn(str(os.getpid()), RuntimeWarning)", {})
    with pytest.warns(RuntimeWarning) as said, second.meanwhile(job):
        pass
    assert int(str(said[0].message)) != os.getpid()


def test_its_error_is_raised_here(second):
    with pytest.raises(sl.InputError, match="draws"), second.meanwhile(partial(whole_number, "draws", 1, 5)):
        pass


@pytest.mark.parametrize("mishap", ["os._exit(0)", "raise MemoryError", "raise KeyboardInterrupt"])
def test_a_job_that_fails_only_there_is_done_here_without_a_word(capfd, second, tmp_path, mishap):
    code = f"if os.getpid() != {os.getpid()}: {mishap}\npath.write_text('done')"
    with second.meanwhile(partial(exec, f"import os\n{code}", {"path": tmp_path / "a"})):
        pass
    assert (tmp_path / "a").read_text() == "done" and capfd.readouterr() == ("", "")


def test_a_process_that_died_while_it_waited_is_not_missed(second, tmp_path):
    second._process.kill()
    with second.meanwhile(partial((tmp_path / "a").write_bytes, bytes(10**6))):
        pass
    assert (tmp_path / "a").stat().st_size == 10**6


def test_what_it_prints_reaches_neither_the_terminal_nor_the_answer(capfd, second, tmp_path):
    code = "import os; os.write(1, b'out'); os.write(2, b'progress'); path.write_text(str(os.getpid()))"
    with second.meanwhile(partial(exec, code, {"path": tmp_path / "a"})):
        pass
    assert int((tmp_path / "a").read_text()) != os.getpid() and capfd.readouterr() == ("", "")


def test_a_job_finds_what_a_warm_up_left(second):
    second.warm_up(partial(exec, "import json; json.left = 'warm'", {}))
    job = partial(exec, "import json, warnings; warnings.warn(json.left)", {})
    with pytest.warns(UserWarning, match="warm"), second.meanwhile(job):
        pass


def test_a_warm_up_that_fails_loses_no_job(second):
    second.warm_up(partial(int, "no number"))
    second._process.wait()
    second.warm_up(dict)
    with pytest.warns(UserWarning, match="done"), second.meanwhile(partial(warnings.warn, "done")):
        pass


def test_an_interrupt_ends_it_at_once(second):
    process = second._process
    with pytest.raises(KeyboardInterrupt), second.meanwhile(partial(time.sleep, 3600)):
        raise KeyboardInterrupt
    assert process.returncode is not None


def test_on_one_core_the_job_is_done_here(monkeypatch):
    monkeypatch.setattr(second_process, "CORES", 1)
    alone = second_process.SecondProcess()
    alone.start([])
    with (
        pytest.warns(UserWarning, match="here"),
        alone.meanwhile(lambda: warnings.warn("here", stacklevel=1)),
    ):
        pass
