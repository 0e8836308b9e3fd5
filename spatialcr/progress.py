"""One line of progress for any slow call, on a terminal or in a notebook, and nowhere else.

`working` encloses a piece of work, and `tick` counts its steps. A thread draws the line, so it
moves even while one long numpy call or one large file holds up the caller.
"""

import shutil
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field

PATIENCE = 2.0  # seconds before work of unknown length is shown
_REFRESH = 0.25


@dataclass
class _Count:
    description: str
    total: int | None
    done: int = 0
    began: float = field(default_factory=time.monotonic)


class _Line:
    """The line of the outermost call. A count takes it over while it lasts."""

    def __init__(self, description: str) -> None:
        self.steps, self.unit = _Count(description, None), ""
        self.count: _Count | None = None
        self._stream, self._text, self._width = sys.stderr, "", 0
        self._lock, self._over = threading.Lock(), threading.Event()
        threading.Thread(target=self._watch, name="spatialcr progress", daemon=True).start()

    def _watch(self) -> None:
        while not self._over.wait(_REFRESH):
            if self.count or time.monotonic() - self.steps.began >= PATIENCE:
                self.draw()

    def draw(self) -> None:
        from tqdm import tqdm

        count, columns = self.count or self.steps, min(shutil.get_terminal_size().columns, 80) - 1
        seconds = time.monotonic() - count.began
        if count.total:
            plain = "utf" not in str(getattr(self._stream, "encoding", "")).lower()
            text = tqdm.format_meter(
                count.done, count.total, seconds, columns, count.description, plain, unit=""
            )
        else:
            unit = self.unit if count is self.steps else ""
            steps = f", {count.done:,} {unit}".rstrip() if count.done > 1 else ""
            text = f"{count.description}: {tqdm.format_interval(seconds)}{steps}"[:columns]
        with self._lock:
            # A count may have ended meanwhile, and a notebook keeps all that it is sent.
            stale = self._over.is_set() or count is not (self.count or self.steps)
            if not stale and (text != self._text or not self._width):
                self._write("\r" + text.ljust(self._width))
                self._text, self._width = text, max(self._width, len(text))

    def erase(self, for_good: bool = False) -> None:
        if for_good:
            self._over.set()
        with self._lock:
            if self._width:
                # Ctrl-C leaves its echo, "^C", at the end of the line.
                self._write("\r" + " " * min(self._width + 2, max(self._width, 79)) + "\r")
                self._width = 0

    def _write(self, text: str) -> None:
        with suppress(OSError, ValueError):  # a terminal that has closed must not end the work
            self._stream.write(text)
            self._stream.flush()


# None outside any work, and False inside work that is not shown.
_line: ContextVar[_Line | bool | None] = ContextVar("line", default=None)
_abandoned: ContextVar[Callable[[], bool]] = ContextVar("abandoned", default=bool)


def _is_watched() -> bool:
    if "ipykernel" in sys.modules:
        shell = getattr(sys.modules.get("IPython"), "get_ipython", bool)()
        if hasattr(shell, "kernel") or "IPython" not in sys.modules:
            return True
    with suppress(AttributeError, ValueError):
        return sys.stderr.isatty()
    return False


@contextmanager
def working(description: str, wanted: bool = True) -> Iterator[None]:
    """Show `description`, a clock and the ticks, once the enclosed work has taken two seconds.

    Inside other work it adds nothing. If it is not `wanted`, all that it encloses is silent.
    """
    outer = _line.get()
    if outer is not None and wanted:
        yield
        return
    line = _Line(description) if wanted and _is_watched() else None
    token = _line.set(line or False)
    try:
        yield
    finally:
        _line.reset(token)
        if line:
            line.erase(for_good=True)


@contextmanager
def counting(total: int | None, description: str, wanted: bool) -> Iterator[Callable[..., None]]:
    """Work of many like pieces, shown from its start. Yields the function that counts them."""
    with working(description, wanted):
        line, count = _line.get(), _Count(description, total)

        def advance(steps: int = 1) -> None:
            count.done += steps

        if not isinstance(line, _Line) or line.count:
            yield advance
            return
        line.count = count
        try:
            line.draw()
            yield advance
        finally:
            line.count = None
            line.erase()


def tick(unit: str, steps: int = 1) -> None:
    """Count steps of the work in hand, such as "evaluations". Abandoned work stops here."""
    if _abandoned.get()():
        raise InterruptedError("The work was abandoned.")
    if isinstance(line := _line.get(), _Line):
        line.steps.done = steps + line.steps.done * (unit == line.unit)
        line.unit = unit


def make_way() -> None:
    """Erase the line, before a message is written. It comes back by itself."""
    if isinstance(line := _line.get(), _Line):
        line.erase()


@contextmanager
def in_background(abandoned: Callable[[], bool]) -> Iterator[None]:
    """Work silently for another thread, and stop at the first tick after it has given up.

    Ctrl-C reaches the main thread alone.
    """
    token = _abandoned.set(abandoned)
    try:
        with working("", wanted=False):
            yield
    finally:
        _abandoned.reset(token)
