"""Fail if a program written against the release would now break.

    python .ci/compatible.py

.ci/public_names.py lists the names and arguments of each tree, and griffe judges the differences.
"""

import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import griffe
from public_names import UNSTATED
from release import RELEASE, ROOT, released_tree

KINDS = {
    "POSITIONAL_ONLY": griffe.ParameterKind.positional_only,
    "POSITIONAL_OR_KEYWORD": griffe.ParameterKind.positional_or_keyword,
    "VAR_POSITIONAL": griffe.ParameterKind.var_positional,
    "KEYWORD_ONLY": griffe.ParameterKind.keyword_only,
    "VAR_KEYWORD": griffe.ParameterKind.var_keyword,
}


def interface(tree: Path) -> griffe.Module:
    """The public names of a tree as one flat module, in which a move changes nothing."""
    command = [sys.executable, ROOT / ".ci" / "public_names.py"]
    listed = subprocess.run(command, cwd=tree, stdout=subprocess.PIPE, check=True).stdout
    module = griffe.Module("public")
    for name, arguments in json.loads(listed).items():
        member = griffe.Attribute(name, parent=module)
        if arguments is not None:
            parameters = [
                griffe.Parameter(word, kind=KINDS[kind], default="()" if "VAR" in kind else default)
                for word, kind, default in arguments
            ]
            member = griffe.Function(name, parameters=griffe.Parameters(*parameters), parent=module)
        member.public = True
        module.members[name] = member
    return module


def is_harmless(change: griffe.Breakage) -> bool:
    """An option that had no default in the signature may be given one."""
    is_default = change.kind is griffe.BreakageKind.PARAMETER_CHANGED_DEFAULT
    return is_default and change.old_value.default == UNSTATED


def describe(change: griffe.Breakage) -> str:
    values = (change.old_value, change.new_value)
    names = [value.name for value in values if isinstance(value, griffe.Parameter)]
    return f"{change.obj.name}{f' ({names[0]})' if names else ''}: {change.kind.value}"


if __name__ == "__main__":
    with released_tree() as tree, ThreadPoolExecutor() as pool:
        released, current = pool.map(interface, [tree, ROOT])
    changes = griffe.find_breaking_changes(released, current)
    if broken := [describe(change) for change in changes if not is_harmless(change)]:
        sys.exit("\n".join([f"Programs written against {RELEASE} would break:", *broken]))
    print(f"All {len(released.members)} public names of {RELEASE} stand, with their arguments.")
