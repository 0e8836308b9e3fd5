"""Array arithmetic that remembers its steps, so that slopes can be run back through them."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from spatialcr.data.arrays import Floats

# From the slopes in a result to those in each of its arguments, which may still be broadcast.
Rule = Callable[[Floats], Sequence[Floats]]


def summed_to(slopes: Floats, shape: Sequence[int]) -> Floats:
    """The transpose of broadcasting, between arrays of as many dimensions."""
    axes = tuple(axis for axis, size in enumerate(shape) if size == 1 < slopes.shape[axis])
    return slopes.sum(axis=axes, keepdims=True) if axes else slopes


class Tape:
    """The steps of one calculation, in order."""

    def __init__(self) -> None:
        self._steps: list[tuple[int, list[tuple[int, tuple[int, ...]]], Rule]] = []
        self._size = 0

    def given(self, value: Floats) -> "Traced":
        self._size += 1
        return Traced(self, self._size, value)

    def result(self, value: Floats, arguments: Sequence["Traced"], rule: Rule) -> "Traced":
        result = self.given(value)
        self._steps.append((result.key, [(a.key, a.value.shape) for a in arguments], rule))
        return result

    def slopes(self, known: Mapping[int, Floats]) -> dict[int, Floats]:
        """From slopes in some results to those in the `given` values that they use, by key."""
        slopes = dict(known)
        for key, arguments, rule in reversed(self._steps):
            if key in slopes:
                for (own, shape), slope in zip(arguments, rule(slopes.pop(key)), strict=True):
                    part = np.broadcast_to(summed_to(slope, shape), shape)
                    slopes[own] = slopes[own] + part if own in slopes else part
        return slopes


class Traced:
    """An array on a tape. All have as many dimensions; a plain one must stand on the right."""

    def __init__(self, tape: Tape, key: int, value: Floats) -> None:
        self.tape, self.key, self.value = tape, key, value

    def mapped(self, value: Floats, slope: Floats | float) -> "Traced":
        """A function of each element, given its value and its slope."""
        return self.tape.result(value, [self], lambda by: [by * slope])

    def __add__(self, other: "Traced | float") -> "Traced":
        if not isinstance(other, Traced):
            return self.mapped(self.value + other, 1.0)
        return self.tape.result(self.value + other.value, [self, other], lambda by: [by, by])

    def __sub__(self, other: "Traced") -> "Traced":
        return self.tape.result(self.value - other.value, [self, other], lambda by: [by, -by])

    def __mul__(self, other: "Traced | Floats | float") -> "Traced":
        if not isinstance(other, Traced):
            return self.mapped(self.value * other, other)
        left, right = self.value, other.value
        return self.tape.result(left * right, [self, other], lambda by: [by * right, by * left])

    def __truediv__(self, other: "Traced") -> "Traced":
        return self * other.mapped(1 / other.value, -(other.value**-2))

    def total(self, axis: int) -> "Traced":
        return self.tape.result(self.value.sum(axis, keepdims=True), [self], lambda by: [by])

    def mixed(self, matrix: Floats) -> "Traced":
        """A matrix times the first axis."""
        value = np.tensordot(matrix, self.value, 1)
        return self.tape.result(value, [self], lambda by: [np.tensordot(matrix.T, by, 1)])
