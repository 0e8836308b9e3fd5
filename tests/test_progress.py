"""Slow calls on a terminal that the test makes, in a notebook, and elsewhere."""

import io
import os
import select
import signal
import subprocess
import sys
import threading
import time
import types

import joblib
import pytest

import spatialcr as scr
from spatialcr import progress
from spatialcr.inference import optimise, parallel
from tests.surveys import simple

# Each fit lasts until it is interrupted, and leaves a file that names its process.
ENDLESS = """
import fcntl, os, pathlib, sys, termios, time
import joblib
import spatialcr as scr
from spatialcr.inference.parallel import parallel_map
from spatialcr.inference.optimise import evaluate

fcntl.ioctl(0, termios.TIOCSCTTY, 0)
model = scr.closed("", scr.Histories.from_removals([64, 31, 16]))

def endless(folder):
    pathlib.Path(folder, str(os.getpid())).touch()
    start = model.target.starts({})[0]
    while True:
        evaluate(model.target.objective(start), start, model.target.basis(start))
        time.sleep(0.01)

def interrupted(name, call):
    try:
        call()
    except KeyboardInterrupt:
        print("stopped", name, flush=True)

model.target.starts_from = lambda start: endless(sys.argv[1])
interrupted("fit", model.fit)
del model.target.starts_from
interrupted("workers", lambda: parallel_map(endless, [sys.argv[1]] * 4, n_jobs=2))
print("fitted", round(model.fit().llf), flush=True)
"""


class Terminal:
    def __init__(self, *arguments):
        self.master, slave = os.openpty()
        ends = dict.fromkeys(("stdin", "stdout", "stderr"), slave)
        self.process = subprocess.Popen(
            [sys.executable, "-c", *arguments],
            start_new_session=True,
            # A shell's background job inherits an ignored SIGINT.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
            **ends,
        )
        os.close(slave)
        self.text = ""

    def until(self, is_done):
        deadline = time.monotonic() + 120
        while not is_done():
            assert time.monotonic() < deadline, self.text
            if select.select([self.master], [], [], 0.05)[0]:
                self.text += os.read(self.master, 4096).decode(errors="replace")

    def ctrl_c(self):
        os.write(self.master, b"\x03")


@pytest.mark.skipif(not sys.platform.startswith("linux"), reason="makes a Linux terminal")
@pytest.mark.slow
def test_on_a_terminal_slow_work_shows_and_ctrl_c_stops_it_cleanly(tmp_path):
    psutil = pytest.importorskip("psutil")
    terminal = Terminal(ENDLESS, str(tmp_path))
    try:
        terminal.until(lambda: "evaluations" in terminal.text)
        assert "Fitting: 00:0" in terminal.text
        terminal.ctrl_c()
        terminal.until(lambda: len(list(tmp_path.iterdir())) == 3 and "0/4" in terminal.text)
        terminal.ctrl_c()
        terminal.until(lambda: "fitted" in terminal.text)
        assert terminal.process.wait(60) == 0
    finally:
        if terminal.process.poll() is None:
            os.killpg(terminal.process.pid, signal.SIGKILL)
        os.close(terminal.master)
    assert "Traceback" not in terminal.text
    assert "Warning" not in terminal.text
    assert " \rstopped fit" in terminal.text  # the line was erased first
    assert " \rstopped workers" in terminal.text
    assert not any(psutil.pid_exists(int(file.name)) for file in tmp_path.iterdir())


@pytest.fixture
def screen(monkeypatch):
    """Make stderr a terminal, or not, on which any call counts as slow."""
    monkeypatch.setattr(progress, "PATIENCE", 0)
    monkeypatch.setattr(progress, "_REFRESH", 0.001)

    def made(terminal=True):
        stream = io.StringIO()
        stream.isatty = lambda: terminal
        monkeypatch.setattr(sys, "stderr", stream)
        return stream

    return made


@pytest.fixture(scope="module")
def fit():
    return scr.secr("", simple(side=5), buffer=100, spacing=20).fit()


def slow_calls(fit):
    files = scr.example_files()
    return {
        "Fitting": fit.model.fit,
        "Reading": lambda **options: scr.read_survey(*files, detector="multi", **options),
        "summary()": fit.summary,
        "density()": lambda **options: fit.density(interval="profile", **options),
    }


@pytest.mark.parametrize("name", ["Fitting", "Reading", "summary()", "density()"])
def test_any_public_call_shows_itself_unless_told_not_to(fit, screen, name, monkeypatch):
    call, stream, erase = slow_calls(fit)[name], screen(), progress._Line.erase

    def erase_once_drawn(line, for_good=False):
        """The line's thread may get no turn in a call this short, so the call's end waits."""
        deadline = time.monotonic() + 60
        while for_good and not stream.getvalue() and time.monotonic() < deadline:
            time.sleep(0.001)
        erase(line, for_good)

    monkeypatch.setattr(progress._Line, "erase", erase_once_drawn)
    call(progress=False)
    assert stream.getvalue() == ""
    call()
    assert name in stream.getvalue()
    assert stream.getvalue().endswith(" \r")


def test_a_file_gets_nothing_and_a_notebook_gets_the_line(screen, monkeypatch):
    stream = screen(terminal=False)
    with progress.counting(3, "Drawing", True):
        pass
    assert stream.getvalue() == ""
    shell = types.SimpleNamespace(kernel=None)
    monkeypatch.setitem(sys.modules, "ipykernel", types.ModuleType("ipykernel"))
    monkeypatch.setitem(sys.modules, "IPython", types.SimpleNamespace(get_ipython=lambda: shell))
    with progress.counting(3, "Drawing", True):
        pass
    assert "Drawing" in stream.getvalue()


def test_a_quick_call_shows_nothing(fit, screen, monkeypatch):
    monkeypatch.setattr(progress, "PATIENCE", 600)
    stream = screen()
    fit.model.fit()
    assert stream.getvalue() == ""


def test_a_warning_does_not_land_on_the_line(screen):
    stream = screen()
    with progress.counting(3, "Drawing", True), pytest.warns(scr.FitWarning):
        scr.errors.warn("Look.", scr.FitWarning)
        assert " \r" in stream.getvalue()


@pytest.mark.filterwarnings("ignore:.*tasks which were still being processed")
def test_ctrl_c_stops_threads_that_were_given_work(fit, monkeypatch):
    started, ended = threading.Event(), threading.Event()
    target, params = fit.model.target, fit.params.to_numpy()

    def work(item):
        if item == "quick":
            return started.wait(60)
        started.set()
        try:
            for _ in range(6000):
                optimise.evaluate(target.objective(params), params, target.basis(params))
                time.sleep(0.01)
        except InterruptedError:
            ended.set()

    def ctrl_c(*_):
        raise KeyboardInterrupt

    with joblib.parallel_config(backend="threading"), pytest.raises(KeyboardInterrupt):
        parallel._dispatch(work, {0: "quick", 1: "slow"}, {"n_jobs": 2}, ctrl_c)
    assert ended.wait(30)
