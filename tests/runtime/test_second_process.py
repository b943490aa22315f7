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
    process.start(["json", "a_module_that_is_not_installed"])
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


def test_its_death_is_an_error_and_no_wait(second):
    with pytest.raises(sl.InputError, match="was stopped"), second.meanwhile(partial(os._exit, 1)):
        pass


def test_an_interrupt_ends_it_at_once(second):
    process = second._process
    with pytest.raises(KeyboardInterrupt), second.meanwhile(partial(time.sleep, 3600)):
        raise KeyboardInterrupt
    assert not process.is_alive()


def test_on_one_core_the_job_is_done_here(monkeypatch):
    monkeypatch.setattr(second_process, "CORES", 1)
    alone = second_process.SecondProcess()
    alone.start([])
    with (
        pytest.warns(UserWarning, match="here"),
        alone.meanwhile(lambda: warnings.warn("here", stacklevel=1)),
    ):
        pass
