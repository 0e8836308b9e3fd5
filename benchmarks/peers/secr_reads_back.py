"""Check that secr reads what we write, with the same counts.

    python -m benchmarks.peers.secr_reads_back

Simulated surveys with awkward labels, effort, deaths, an empty session and a layout for each
session are written as .txt and as .csv, with a mask. Needs R with secr and jsonlite.
"""

import itertools
import json
import shutil
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import spatialcr as scr

LABELS = ["oak/ash", "plot #2", "#3", "devil's club", "=A1", "-left", "a,b", "Zoé", "1/2"]
READ = """
suppressMessages(library(secr))
classes <- function(values) I(match(values, unique(values)))
counts <- function(case) {
  survey <- suppressMessages(read.capthist(
    case$captures, unlist(case$traps), detector = case$detector, binary.usage = FALSE,
    covnames = c("coat", "mass"), trapcovnames = c("cover", "height"), verify = FALSE
  ))
  mask <- read.mask(case$mask, header = TRUE)
  list(
    sessions = lapply(if (ms(survey)) survey else list(only = survey), function(each) list(
      animals = nrow(each), detections = sum(abs(each)), occasions = ncol(each),
      deaths = sum(apply(each < 0, 1, any)), by_detector = I(unname(apply(abs(each), 3, sum))),
      effort = sum(usage(traps(each))), x = sum(traps(each)$x),
      cover = classes(covariates(traps(each))$cover), height = sum(covariates(traps(each))$height),
      coats = I(sort(as.vector(table(as.character(covariates(each)$coat))))),
      mass = sum(covariates(each)$mass, na.rm = TRUE)
    )),
    mask = list(area = maskarea(mask), cover = classes(covariates(mask)$cover))
  )
}
cases <- jsonlite::read_json("cases.json")
results <- lapply(cases, function(case) tryCatch(counts(case), error = conditionMessage))
jsonlite::write_json(results, "secr.json", auto_unbox = TRUE, digits = NA)
"""


def awkward_survey(detector, n_sessions, rng):
    layouts, rows = {}, []
    for number in range(n_sessions):
        grid = scr.make_grid(4, 4 + number, spacing=30)
        size, label = len(grid), f"site {number + 1}" if n_sessions > 1 else "only"
        layouts[label] = grid.replace(
            ids=[f"{LABELS[k % len(LABELS)]}{k}" for k in range(size)],
            usage=rng.choice([0, 0.5, 1, 12], (size, 4)),
            covariates=pd.DataFrame(
                {"cover": rng.choice(LABELS, size), "height": rng.integers(1, 99, size) / 8}
            ),
        )
        caught = scr.simulate(
            layouts[label], detector=detector, D=15, h0=0.15, sigma=25, seed=rng
        ).to_frame()
        if number == 1:
            rows.append([label, "NONE", 4, layouts[label].ids[0], None, None])
            continue
        for animal, own in caught.groupby("animal"):
            name = f"{rng.choice(LABELS)}.{animal}"
            values = rng.choice(LABELS), rng.choice([rng.integers(10, 30), np.nan])
            occasions = own["occasion"].to_numpy().copy()
            if rng.random() < 0.2 and (occasions == occasions.max()).sum() == 1:
                occasions[occasions.argmax()] *= -1
            rows += [[label, name, *at, *values] for at in zip(occasions, own["trap"], strict=True)]
    columns = ["session", "animal", "occasion", "trap", "coat", "mass"]
    return scr.read_survey(pd.DataFrame(rows, columns=columns), layouts, detector=detector)


def classes(values):
    return (pd.factorize(values)[0] + 1).tolist()


def our_counts(survey, mask):
    sessions = {}
    for each in survey.sessions:
        traps, animals = each.traps, each.animal_covariates.reindex(columns=["coat", "mass"])
        sessions[each.label] = {
            "animals": each.n_animals,
            "detections": each.n_detections,
            "occasions": each.n_occasions,
            "deaths": each.died.sum(),
            "by_detector": np.bincount(each.trap, each.count, len(traps)),
            "effort": traps.usage.sum(),
            "x": traps.xy[:, 0].sum(),
            "cover": classes(traps.covariates["cover"]),
            "height": traps.covariates["height"].sum(),
            "coats": sorted(animals["coat"].value_counts()),
            "mass": animals["mass"].sum(),
        }
    cells = {"area": mask.area, "cover": classes(mask.covariates["cover"])}
    return {"sessions": sessions, "mask": cells}


def differences(ours, theirs, where=""):
    if isinstance(ours, dict):
        if not isinstance(theirs, dict) or set(ours) != set(theirs):
            return [f"{where} {theirs}"[:200]]
        return [
            gap for key in ours for gap in differences(ours[key], theirs[key], f"{where} {key}")
        ]
    same = np.shape(ours) == np.shape(theirs) and np.allclose(ours, theirs)
    return [] if same else [f"{where}: {ours} against {theirs}"]


def main(folder):
    rng, cases, expected = np.random.default_rng(1), {}, {}
    detectors = "multi", "single", "proximity", "count"
    for detector, n_sessions, suffix in itertools.product(detectors, (1, 3), ("txt", "csv")):
        name = f"{detector}, {n_sessions}, {suffix}"
        survey = awkward_survey(detector, n_sessions, rng)
        mask = scr.make_mask(survey, buffer=60, spacing=20)
        mask = mask.assign(cover=rng.choice(LABELS, len(mask)))
        captures, traps, cells = (folder / f"{part}{len(cases)}.{suffix}" for part in "ctm")
        written = scr.write_survey(survey, captures, traps)
        scr.write_mask(mask, cells)
        files = list(written.values()) if isinstance(written, dict) else [written]
        cases[name] = {"detector": detector, "captures": captures, "traps": files, "mask": cells}
        expected[name] = our_counts(survey, mask)
        again = scr.read_survey(captures, written, detector=detector)
        assert again.to_frame().equals(survey.to_frame()), name
    (folder / "cases.json").write_text(json.dumps(cases, default=str))
    (folder / "read.R").write_text(READ)
    subprocess.run(["Rscript", "read.R"], cwd=folder, check=True)
    theirs = json.loads((folder / "secr.json").read_text())
    print("| Detector, sessions, file | Animals | Detections | secr |\n| --- | ---: | ---: | --- |")
    faults = 0
    for name, ours in expected.items():
        gaps = differences(ours, theirs[name])
        totals = [
            sum(s[key] for s in ours["sessions"].values()) for key in ("animals", "detections")
        ]
        print(f"| {name} | {totals[0]} | {totals[1]} | {'; '.join(gaps) or 'the same'} |")
        faults += len(gaps)
    return faults > 0


if __name__ == "__main__":
    if shutil.which("Rscript") is None:
        sys.exit("This benchmark needs R, with the packages secr and jsonlite.")
    warnings.simplefilter("ignore", scr.DataWarning)
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(main(Path(scratch)))
