"""The values of flags, from the text that was typed."""

import argparse

from spatialcr.data.occasions.detectors import DETECTORS


def detector_name(text: str) -> str:
    """The type of detector as it is spelt, whatever the letter case."""
    return next((name for name in DETECTORS if name.lower() == text.lower()), text)


def detectors(text: str) -> str | list[str]:
    chosen = list(map(detector_name, names(text))) or [text]
    for name in set(chosen) - set(DETECTORS):
        choices = ", ".join(DETECTORS)
        raise argparse.ArgumentTypeError(f"invalid choice: {name!r} (choose from {choices})")
    return chosen if len(chosen) > 1 else chosen[0]


def names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]


def numbers(text: str) -> list[int]:
    try:
        return [int(number) for number in names(text)]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not like 5 or 9,10,10") from None


def one_or_more_numbers(text: str) -> int | list[int]:
    return listed[0] if len(listed := numbers(text)) == 1 else listed


def roles(text: str) -> dict[str, str | None]:
    pairs = [pair.partition("=") for pair in names(text)]
    if not all(sign for _, sign, _ in pairs):
        raise argparse.ArgumentTypeError(f"{text!r} is not like animal=Ring,trap=Stn")
    return {role.strip(): name.strip() or None for role, _, name in pairs}


def assignment(text: str) -> tuple[str, float]:
    name, _, value = text.partition("=")
    try:
        return name.strip(), float(value)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not like z=1.5") from None


def number_or_auto(text: str) -> float | str:
    try:
        return text if text == "auto" else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is neither a number nor auto") from None


def groups(text: str) -> int | list[str]:
    return int(text) if text.isdecimal() else [label.strip() for label in text.split(",")]
