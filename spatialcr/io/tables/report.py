"""What the readers tell users: how a file was understood, and everything wrong with it."""

import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from spatialcr.errors import DataError, DataWarning, warn

logger = logging.getLogger("spatialcr.io")

_MOST_SHOWN = 10


def note(message: str) -> None:
    """Record a routine decision, which `spatialcr check` prints."""
    logger.info(message)


class Place(str):
    """A file, sheet or some of its lines, as messages name it: "capt.txt, lines 3, 8"."""

    def note(self, message: str) -> None:
        note(f"{self}: {message}")

    def warn(self, message: str) -> None:
        warn(f"{self}: {message}", DataWarning)

    def error(self, message: str) -> DataError:
        return DataError(f"{self}: {message}")


class NoRowsError(DataError):
    """A table has a header at most."""


class DataProblems(DataError):
    """Faults found together. The message shows the first few; `problems` has them all."""

    def __init__(self, problems: list[str]) -> None:
        super().__init__(problems)
        self.problems = problems

    def __str__(self) -> str:
        if len(self.problems) == 1:
            return self.problems[0]
        lines = [f"The data have {len(self.problems)} problems:"]
        lines += [f"- {problem}" for problem in self.problems[:_MOST_SHOWN]]
        if len(self.problems) > _MOST_SHOWN:
            lines.append("The command `spatialcr check` lists the rest.")
        return "\n".join(lines)


class Problems:
    """Collects faults, so that users can mend them all in one go."""

    def __init__(self) -> None:
        self._found: dict[str, None] = {}

    def add(self, message: str) -> None:
        self._found[message] = None

    def extend(self, messages: Iterable[str]) -> None:
        self._found.update(dict.fromkeys(messages))

    @contextmanager
    def collecting(self) -> Iterator[None]:
        """Record a DataError raised in the block, and carry on after the block."""
        try:
            yield
        except DataProblems as error:
            self.extend(error.problems)
        except DataError as error:
            self.add(str(error))

    def raise_any(self) -> None:
        if self._found:
            raise DataProblems(list(self._found))
