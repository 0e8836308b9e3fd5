"""Run the code in the README, the docs and the vignettes, and check what they say it prints.

    python .ci/examples.py [--update] [PAGE ...]
    python .ci/examples.py --released

Each page runs in a process and an empty folder of its own. A block fenced as
`text title="Output"` must match what the block before it printed, to within 2% in each number.
With --update, those blocks and the figures that follow Python blocks are written afresh.
The README's shell blocks install the project and test it, so .ci/run runs those itself.
With --released, the release's pages run on today's code, and their output is not compared.
"""

import contextlib
import io
import math
import multiprocessing
import os
import re
import subprocess
import sys
import tempfile
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from release import ROOT, released_tree

PIECE = re.compile(
    r"^```(?P<kind>[^\n]*)\n(?P<body>.*?)^```$|^!\[[^\]]*\]\((?P<image>[^)]+)\)", re.M | re.S
)
NUMBER = re.compile(r"-?\d+\.?\d*(?:e[-+]?\d+)?")
OUTPUT = 'text title="Output"'
LOG = ".log"
# Forking a process that has made the imports saves each page about two seconds.
PROCESSES = multiprocessing.get_context("forkserver")


def alike(shown: str, printed: str) -> bool:
    """The same words, and numbers that differ by no more than rounding and platforms explain."""
    if NUMBER.sub("", shown).split() != NUMBER.sub("", printed).split():
        return False
    numbers = [NUMBER.findall(text) for text in (shown, printed)]
    return len(numbers[0]) == len(numbers[1]) and all(
        math.isclose(float(a), float(b), rel_tol=0.02, abs_tol=1.5 / 10 ** len(a.partition(".")[2]))
        for a, b in zip(*numbers, strict=True)
    )


def run_page(page: Path, update: bool, compare: bool) -> None:
    from matplotlib import pyplot

    text, namespace, printed = page.read_text(), {"__name__": "__main__"}, ""
    warnings.showwarning = lambda message, category, *_: print(f"{category.__name__}: {message}")
    pieces, end = [], 0
    for match in PIECE.finditer(text):
        kind, body = match["kind"], match["body"]
        if kind == "python":
            pyplot.close("all")
            padding = "\n" * text.count("\n", 0, match.start("body"))
            with contextlib.redirect_stdout(io.StringIO()) as stream:
                exec(compile(padding + body, str(page), "exec"), namespace)
            printed = stream.getvalue()
        elif kind == "sh" and page.name != "README.md":
            command = ["bash", "-euo", "pipefail", "-c", body]
            printed = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout
        elif kind == OUTPUT and update:
            lines = "".join(f"{line.rstrip()}\n" for line in printed.splitlines())
            pieces += [text[end : match.start("body")], lines]
            end = match.end("body")
        elif kind == OUTPUT and compare and not alike(body, printed):
            sys.exit(f"{page} shows\n{body}but its code prints\n{printed}")
        elif match["image"] and update and pyplot.get_fignums():
            pyplot.savefig(page.parent / match["image"], dpi=110, metadata={"Software": None})
    if update:
        page.write_text("".join(pieces) + text[end:])


def run_in(folder: str, page: Path, options: list[str]) -> None:
    os.chdir(folder)
    with open(LOG, "w") as log:
        for stream in (1, 2):
            os.dup2(log.fileno(), stream)
    run_page(page, "--update" in options, compare="--released" not in options)


def run_apart(page: Path, options: list[str], root: Path) -> bool:
    start = time.perf_counter()
    with tempfile.TemporaryDirectory() as folder:
        process = PROCESSES.Process(target=run_in, args=(folder, page, options))
        process.start()
        process.join()
        outcome = f"FAILED\n{Path(folder, LOG).read_text()}" if process.exitcode else "ok"
    print(f"{page.relative_to(root)} ({time.perf_counter() - start:.0f} s): {outcome}", flush=True)
    return not process.exitcode


def code_of(page: Path) -> list[str]:
    pieces = PIECE.finditer(page.read_text())
    kinds = ("python",) if page.name == "README.md" else ("python", "sh")
    return [match["body"] for match in pieces if match["kind"] in kinds]


def pages_of(root: Path) -> list[Path]:
    pages = [*root.glob("vignettes/**/*.md"), *root.glob("docs/**/*.md"), root / "README.md"]
    # docs/vignettes is a link to the vignettes.
    return list(dict.fromkeys(page.resolve() for page in pages))


def outdated_pages(tree: Path) -> list[Path]:
    """The released pages whose blocks no page of today holds, unchanged and in their order."""
    today = [code_of(page) for page in pages_of(ROOT)]

    def stands(blocks: list[str]) -> bool:
        return any(all(block in rest for block in blocks) for rest in map(iter, today))

    pages = [page for page in pages_of(tree) if page.name != "architecture.md"]
    return [page for page in pages if not stands(code_of(page))]


def run_all(pages: list[Path], options: list[str], root: Path) -> bool:
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    os.environ.update(MPLBACKEND="agg", PATH=path, COLUMNS="100")
    PROCESSES.set_forkserver_preload(["spatialcr", "matplotlib.pyplot", "statsmodels.iolib"])
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        runs = pool.map(lambda page: run_apart(page, options, root), filter(code_of, pages))
        return all(list(runs))


if __name__ == "__main__":
    flags = [word for word in sys.argv[1:] if word.startswith("--")]
    pages = [Path(word).resolve() for word in sys.argv[1:] if word not in flags]
    if "--released" in flags:
        with released_tree() as tree:
            pages = outdated_pages(tree)
            print(f"Released pages whose code has since been rewritten: {len(pages)}", flush=True)
            sys.exit(not run_all(pages, flags, tree))
    else:
        sys.exit(not run_all(pages or pages_of(ROOT), flags, ROOT))
