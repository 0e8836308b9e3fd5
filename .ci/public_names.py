"""Print, as JSON, every name and argument that a program can reach in the tree it is run from.

Names are found as a user finds them, from `spatialcr`, the objects that it returns and the command
line, so the module that holds one does not matter. Each maps to its arguments, as
[name, kind, default], or to null if it is not called. .ci/compatible.py compares two such lists.
"""

import argparse
import inspect
import json
import pkgutil
import sys
import tomllib
import typing
import warnings
from collections.abc import Mapping
from pathlib import Path
from unittest import mock

PROTOCOLS = ("__len__", "__iter__", "__getitem__", "__contains__")
UNSTATED = "..."


def returned_objects(scr):
    """An instance of each class that users are handed, by the name that the docs give it."""
    grid = scr.make_grid(5, 5, spacing=30)
    truth = {"detector": "multi", "D": 15, "h0": 0.2, "sigma": 25, "n_occasions": 5}
    survey = scr.simulate(grid, **truth, seed=1)
    histories = scr.Histories.from_survey(survey)
    spatial = scr.secr("", survey, buffer=100, spacing=20)
    closed = scr.closed("", histories)
    quiet = {"progress": False, "n_jobs": 1}
    fits = scr.fit_models(["p ~ 1", "p ~ b"], histories, **quiet)
    return {
        "Traps": grid,
        "Mask": scr.make_mask(grid, buffer=100),
        "Survey": survey,
        "Session": survey.sessions[0],
        "Histories": histories,
        "SessionHistories": histories.sessions[0],
        "SpatialModel": spatial,
        "ClosedModel": closed,
        "Results (spatial)": spatial.fit(),
        "Results (closed)": closed.fit(),
        "GoodnessOfFit": closed.fit().goodness_of_fit(n_replicates=9, seed=1, **quiet),
        "ModelSet": fits,
        "ModelAverage": fits.average(),
        "LikelihoodRatio": scr.lr_test(closed.fit(), scr.closed("p ~ b", histories).fit()),
        "JackknifeResult": scr.jackknife(histories),
        "InversePrediction": scr.inverse_prediction(survey, seed=1, **quiet),
        "RecaptureLocationTest": scr.recapture_location_test(survey, n_replicates=19, seed=1),
        "DesignSimulation": scr.simulate_design(grid, **truth, n_replicates=2, seed=1, **quiet),
    }


def arguments(function):
    listed = []
    for each in inspect.signature(function).parameters.values():
        if each.kind is each.VAR_KEYWORD and (keys := unpacked_keys(function, each.annotation)):
            listed += [[key, "KEYWORD_ONLY", UNSTATED] for key in keys]
        else:
            default = None if each.default is each.empty else repr(each.default)
            listed.append([each.name, each.kind.name, default])
    return listed


def unpacked_keys(function, annotation):
    """The options that `**options: Unpack[SomeTypedDict]` stands for."""
    if isinstance(annotation, str) and "Unpack" in annotation:
        annotation = eval(annotation, inspect.unwrap(function).__globals__)
    if typing.get_origin(annotation) is typing.Unpack:
        return list(typing.get_args(annotation)[0].__annotations__)
    return []


def members(label, instance):
    for name in dir(instance):
        if not name.startswith("_") or name in PROTOCOLS:
            # A property is not run: it may be slow, or refuse this kind of fit.
            member = inspect.getattr_static(instance, name, None)
            if inspect.isfunction(member) or isinstance(member, classmethod | staticmethod):
                yield f"{label}.{name}", arguments(getattr(instance, name))
            else:
                yield f"{label}.{name}", None
    if isinstance(instance, tuple):
        fields = [[name, "POSITIONAL_OR_KEYWORD", None] for name in instance._fields]
        yield f"{label} as a tuple", fields


def exports(module):
    exported = {name: getattr(module, name) for name in module.__all__}
    kinds = [kind for kind in exported.values() if inspect.isclass(kind)]
    kinds += [ValueError, OSError, ImportError, UserWarning, Mapping]
    for name, value in exported.items():
        label, is_class = f"{module.__name__}.{name}", inspect.isclass(value)
        is_error = is_class and issubclass(value, Exception)
        # Results are built by a fit alone, from arguments that are private.
        is_called = callable(value) and not is_error and name != "Results"
        yield label, arguments(value) if is_called else None
        for kind in kinds if is_class else ():
            if issubclass(value, kind) and kind is not value:
                yield f"{label} as a {kind.__name__}", None


def command_parser():
    """The parser of the installed command, caught as it is about to be used."""
    project = tomllib.loads(Path("pyproject.toml").read_text())["project"]
    main = pkgutil.resolve_name(project["scripts"]["spatialcr"])
    stop = {"autospec": True, "side_effect": SystemExit}
    with mock.patch.object(argparse.ArgumentParser, "parse_known_args", **stop) as parse:
        try:
            main()
        except SystemExit:
            return parse.call_args.args[0]


def commands(label, parser):
    """A command as a function of its flags, and each flag as a function of its values."""
    taken = []
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for name, command in action.choices.items():
                yield from commands(f"{label} {name}", command)
            continue
        kind = "KEYWORD_ONLY" if action.option_strings else "POSITIONAL_ONLY"
        position = sum(each[1] == "POSITIONAL_ONLY" for each in taken) + 1
        for name in action.option_strings or [f"argument {position}"]:
            taken.append([name, kind, None if action.required else UNSTATED])
            yield f"{label} {name}", values(action)
    yield label, taken


def values(action):
    least = {None: 1, "?": 0, "*": 0, "+": 1}.get(action.nargs, action.nargs)
    most = {None: 1, "?": 1, "*": 9, "+": 9}.get(action.nargs, action.nargs)
    listed = [
        [f"value {n + 1}", "POSITIONAL_ONLY", None if n < least else UNSTATED] for n in range(most)
    ]
    if isinstance(action, argparse._AppendAction):
        listed.append(["repeated", "KEYWORD_ONLY", UNSTATED])
    if action.choices is None:
        return [*listed, ["any value", "VAR_KEYWORD", None]]
    return listed + [[str(choice), "KEYWORD_ONLY", UNSTATED] for choice in action.choices]


if __name__ == "__main__":
    sys.path.insert(0, str(Path.cwd()))
    warnings.simplefilter("ignore")
    import spatialcr

    names = {**dict(exports(spatialcr)), **dict(exports(spatialcr.plots))}
    for label, instance in returned_objects(spatialcr).items():
        names.update(members(label, instance))
    names.update(commands("spatialcr", command_parser()))
    json.dump(names, sys.stdout)
