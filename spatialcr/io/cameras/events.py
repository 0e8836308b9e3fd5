"""Camtrap DP's observations, cut down to one for each individual in each event."""

import numpy as np
import pandas as pd

from spatialcr.data.arrays import Bools, Floats
from spatialcr.errors import DataError
from spatialcr.io.cameras.camtrap import field
from spatialcr.io.cameras.records import of_species
from spatialcr.io.tables.dates import read_times
from spatialcr.io.tables.table import Table

# Marks in the names that are made up for events with no eventID
_LONE_IMAGE, _LONE_EVENT = "\1", "\2"


def event_records(
    table: Table, species: str | None, dayfirst: bool | None, counts_images: bool, counted: Bools
) -> Table:
    """The observations of one species that count.

    An event's own observations have the last word. Those of its images count only where it has
    none, or leaves an animal of the species without a name. An event may have several
    observations of the animals that are only `counted`.
    """
    names = table.require("animal", "datetime")[0]
    if names.missing.all():
        raise DataError(
            f"{table.source} names no individuals: its {names.name} is empty. Capture-recapture "
            "needs animals that can be told apart."
        )
    named = ~names.missing
    animal = field(table, "observationType").str.casefold().isin(("animal", "")).to_numpy()
    if (~animal & named).any():
        table.where(~animal & named).warn("observationType is not 'animal', so this was left out.")
    ours = animal & _of_species(table, species, animal & named)
    of_image = _is_of_image(table)
    starts, ends = _spans(table, dayfirst)
    event = _events(table, of_image, ours & named, starts, ends)
    visit = pd.MultiIndex.from_arrays([event, names.cells])
    nameless = ours & ~of_image & ~named
    settled = event.isin(event[~of_image]).to_numpy() & ~event.isin(event[nameless]).to_numpy()
    new = ours & of_image & ~visit.isin(visit[ours & ~of_image])
    if (overruled := new & named & settled).any():
        table.where(overruled).warn(
            "an image names an individual that the observations of its event do not. The event's "
            "were used."
        )
    added = new & named & ~settled
    # An image with no name is one more picture of an animal that its event already counts.
    kept = (ours & ~of_image) | added | (new & ~event.isin(event[~of_image | added]).to_numpy())
    kept &= ~(nameless & event.isin(event[added]).to_numpy())
    order = np.flatnonzero(kept & (of_image | ~counted))
    order = order[np.argsort(starts[order], kind="stable")]
    kept[order[visit[order].duplicated()]] = False
    loose = kept & named & event.str.contains(_LONE_IMAGE).to_numpy()
    if loose.any() and counts_images:
        table.where(loose).warn(
            "these images belong to no event, so each was counted. To count a burst once, give "
            "min_minutes=."
        )
    table.source.note(f"{kept.sum()} of {len(table)} observations count: one an animal and event.")
    return table.take(kept)


def _of_species(table: Table, species: str | None, named: Bools) -> Bools:
    """By default the species is the one whose individuals are named."""
    column, names = table.roles.get("species"), table.roles["animal"].cells
    if column is None or column.missing[named].all():
        return of_species(table, species) if species else np.ones(len(table), dtype=bool)
    if species is None:
        of_species(table.take(named & ~column.missing), None)
        species = column.cells[named & ~column.missing][0]
        table.source.note(f"only {species} has named individuals, so it was read.")
    ours = of_species(table, species)
    if (unsure := named & column.missing & ~pd.Index(names).isin(names[~column.missing])).any():
        table.where(unsure).warn(f"the individual has no {column.name}, and was left out.")
    return ours | (named & column.missing & pd.Index(names).isin(names[ours]))


def _is_of_image(table: Table) -> Bools:
    level = field(table, "observationLevel").str.casefold()
    if column := table.lookup("observationLevel"):
        unknown = ~level.isin(("media", "event", "")).to_numpy()
        table.refuse(unknown, column, "observationLevel {} is neither 'event' nor 'media'.")
    return ((level == "media") | ((level == "") & (field(table, "mediaID") != ""))).to_numpy()


def _events(
    table: Table, of_image: Bools, wanted: Bools, starts: Floats, ends: Floats
) -> pd.Series:
    """Each row's event. A `wanted` image with no eventID is in the event that spans its time."""
    deployment, stated = field(table, "deploymentID"), field(table, "eventID", "sequenceID")
    start = pd.Series(table.roles["datetime"].cells, dtype=object)
    alone = (_LONE_IMAGE + field(table, "mediaID") + start).where(of_image, _LONE_EVENT + start)
    event = deployment + " " + stated.where(stated != "", alone)
    # The link is also by time where it is the event that has no eventID.
    unlinked = of_image & ~event.isin(event[~of_image]).to_numpy()
    loose = unlinked & wanted & ((stated == "").to_numpy() | (stated[~of_image] == "").any())
    if loose.any() and not of_image.all():
        whole = pd.Series(np.flatnonzero(~of_image)).groupby(deployment[~of_image].to_numpy())
        rows_of = {name: rows.to_numpy() for name, rows in whole}
        for row in np.flatnonzero(loose):
            own = rows_of.get(deployment[row], np.arange(0))
            for span in own[(starts[own] <= starts[row]) & (starts[row] <= ends[own])][:1]:
                event[row] = event[span]
    return event


def _spans(table: Table, dayfirst: bool | None) -> tuple[Floats, Floats]:
    """The start and the end of each observation, in seconds of UTC."""
    start = table.roles["datetime"]
    times = read_times(table, [start, table.lookup("eventEnd") or start], dayfirst)
    first, last = (each.seconds - np.nan_to_num(each.offsets) for each in times)
    return first, np.fmax(first, last)
