"""The library's messages, with the command's flags in place of Python's arguments."""

import argparse
import re

# A keyword, and any literal or number after it. Others, as in "session=2005", are labels.
_ARGUMENT = re.compile(
    r"""(?<![\w.=-])(\w+)=("[^"\n]*"|'[^'\n]*'|\{[^{}\n]*\}|\[[^\[\]\n]*\]|True|False|-?\d+(?:\.\d+)?)?"""
)
_CALL = re.compile(r"(?<![\w.])(?:fit\.|survey\.)?(\w+)\((?:[^()\n]*)\)")
_CALLS = {
    "inverse_prediction": "spatialcr inverse",
    "closed": "spatialcr closed",
    "read_histories": "spatialcr closed",
    "read_survey": "spatialcr fit",
    "read_camera_survey": "--cameras",
    "mask_check": "--mask-check",
    "with_c_hat": "--c-hat auto",
    "collapse": "--collapse",
    "discretize": "--discretize",
    "add_covariates": "--covariates",
    "add_telemetry": "--telemetry",
    "add_sightings": "--unmarked",
}
_ONLY_IN_PYTHON = frozenset(
    {"subset", "pool", "influence", "overdispersion", "goodness_of_fit", "growth_rate", "centres"}
)


class Wording:
    """Rewords messages for one command."""

    def __init__(self, parser: argparse.ArgumentParser) -> None:
        self._flags = {
            flag[2:].replace("-", "_"): flag
            for flag in re.findall(r"--[a-z][a-z-]*", parser.format_usage())
        }

    def __call__(self, message: object) -> str:
        return _ARGUMENT.sub(self._argument, _CALL.sub(self._call, str(message)))

    def _call(self, call: re.Match[str]) -> str:
        instead = _CALLS.get(call[1], "")
        if instead.startswith("spatialcr") or instead.partition(" ")[0] in self._flags.values():
            return instead
        if call[1] == "density" and "interval=" in call[0] and "interval" in self._flags:
            return call[0].partition("(")[2][:-1]
        return call[0] + " in Python" * bool(instead or call[1] in _ONLY_IN_PYTHON)

    def _argument(self, argument: re.Match[str]) -> str:
        flag, value = self._flags.get(argument[1]), argument[2]
        if flag is None:
            return argument[0]
        if value is None and argument.string[argument.end() :][:1].isalnum():
            return argument[0]
        if value in (None, "True"):
            return flag
        if value == "False":
            return f"{flag} ''" if flag == "--no-animal" else f"--no-{flag[2:]}"
        if value[0] in "{[":
            value = re.sub(r"""["']""", "", value[1:-1]).replace(": ", "=").replace(", ", ",")
        value = value.strip("\"'")
        return f"{flag} {value!r}" if " " in value else f"{flag} {value}"
