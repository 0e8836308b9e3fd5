"""How a spatial model is shown, compared with another, and saved."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from spatialcr.data.added.base import added_to, added_totals
from spatialcr.data.occasions.detectors import briefest, in_words, never_full
from spatialcr.data.survey import Survey
from spatialcr.detection.given import PATH, STRAIGHT, fingerprint
from spatialcr.models.base import Description, digest
from spatialcr.spatial.methods import SENTENCES
from spatialcr.spatial.state import target_state
from spatialcr.spatial.target import SpatialTarget


class SpatialDescription(Description):
    kind, title = "spatial", "Spatial capture-recapture"

    def __init__(self, target: SpatialTarget) -> None:
        self.target, self.meaning = target, target.compiled.function.code
        self.meaning += " with saturation" * target.choices.saturation
        links = [f"{name} link {link}" for name, link in (target.choices.links or {}).items()]
        self.landscape = landscape = target.compiled.landscape
        links += ["path"] * landscape.is_path + ["given distances"] * bool(landscape.matrices)
        self.label = f"{target.specification} [{', '.join([self.meaning, *links])}]"
        self.distances = PATH if landscape.is_path else STRAIGHT
        if landscape.matrices:
            self.distances = fingerprint(*landscape.matrices).hex()

    def facts(self) -> list[tuple[str, str]]:
        def span(values: Sequence[float]) -> str:
            low, high = (f"{float(f'{v:.6g}'):g}" for v in (min(values), max(values)))
            return low if low == high else f"{low}-{high}"

        survey, masks = self.target.data, self.target.masks
        kind = in_words(survey.detector)
        size = "Mask length (km)" if self.landscape.is_linear else "Mask area (ha)"
        facts = [
            ("Detectors", f"{span([len(s.traps) for s in survey.sessions])} {kind}"),
            ("Sessions", str(len(survey.sessions))),
            ("Occasions", span([session.n_occasions for session in survey.sessions])),
            ("Animals", str(survey.n_animals)),
            ("Detections", str(survey.n_detections)),
            *((label.capitalize(), str(n)) for label, n in added_totals(survey.sessions).items()),
            ("Detection function", self.target.compiled.function.name),
            *[("Distance", self.landscape.name)] * (not self.landscape.is_plain),
            (size, span([float(f"{mask.area:.5g}") for mask in masks])),
            ("Mask spacing (m)", span([mask.spacing for mask in masks])),
        ]
        buffers = [mask.buffer for mask in masks if mask.buffer is not None]
        return facts + ([("Buffer (m)", span(buffers))] if buffers else [])

    def methods(self) -> list[str]:
        return [sentence for write in SENTENCES for sentence in write(self.target)]

    def identity(self) -> dict[str, str]:
        survey, choices, compiled = self.target.data, self.target.choices, self.target.compiled
        identity = {
            "likelihood": choices.likelihood,
            "groups": ", ".join(choices.groups) or "none",
            "classes": choices.classes or "none",
            "the detector type": str(briefest(list(map(never_full, survey.detectors)))),
            "the mask": "along lines" if self.landscape.is_linear else "an area",
            "the data's number of sessions": str(len(survey.sessions)),
            "the data's number of animals": str(survey.n_animals),
            "the data's number of detections": str(survey.n_detections),
            "the data's capture histories, detectors or effort": _fingerprint(self.target),
            **_added_identity(survey),
        }
        if choices.classes:
            n_classes = compiled.specification.latent.n_classes
            known = np.bincount(compiled.cohorts.known_class + 1, minlength=n_classes + 1)
            identity["the data's classes"] = digest(known)
        if choices.likelihood == "binomial":
            identity["the mask, in which the binomial likelihood fixes N"] = self.setting()["mask"]
        return identity

    def setting(self) -> dict[str, str]:
        facts = [[len(m), m.spacing, *np.round(m.xy.mean(axis=0), 3)] for m in self.target.masks]
        return {"mask": digest(facts)}

    def unlike(self, other: Any) -> str:
        own = self.landscape
        if not (isinstance(other, SpatialDescription) and other.landscape.is_straight):
            return ""
        if own.is_straight or own.matrices or own.is_linear:
            return ""
        return (
            "differ in how they measure distance. Paths between cells start at the centre of a "
            "detector's cell, and are up to 3% longer than straight lines, so the likelihoods "
            "would differ even on level, open ground."
            + " The right null model for resistance is 'resistance ~ 1'."
            * own.has_resistance
        )

    def state(self) -> dict[str, Any]:
        return target_state(self.target)


def _added_identity(survey: Survey) -> dict[str, str]:
    words: dict[str, None] = {}
    arrays: list[Any] = []
    for number, session in enumerate(survey.sessions):
        for text, numbers in (data.fingerprint(session) for data in added_to(session)):
            words[text] = None
            arrays += [[number], *numbers]
    values = {"the values of the added data": digest(*arrays)} if words else {}
    return {"the added data": " and ".join(words) or "none"} | values


def _fingerprint(target: SpatialTarget) -> str:
    """Equal for equal data, whatever the labels and order of their animals and detectors."""
    arrays: list[Any] = []
    cohorts, start = target.compiled.cohorts, 0
    for session in target.data.sessions:
        order = np.lexsort(session.traps.xy.T)
        table = np.column_stack([session.occasion, np.argsort(order)[session.trap], session.count])
        table = table[np.lexsort((*table.T[::-1], session.animal))].tolist()
        ends = session.row_edges
        groups = cohorts.cohort[start : start + session.n_animals]
        histories = sorted(
            (int(group), bool(died), table[a:b])
            for group, died, a, b in zip(groups, session.died, ends, ends[1:], strict=False)
        )
        flat = [v for group, died, rows in histories for v in (-1, group, died, *np.ravel(rows))]
        arrays += [flat, session.traps.xy[order], session.effort[order]]
        if session.finds is not None:
            ground = session.finds, session.traps.vertices
            arrays += [xy[np.lexsort(xy.T)] for xy in ground]
        start += session.n_animals
    return digest(*arrays)
