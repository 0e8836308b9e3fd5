"""The usual headings of columns in field data, as `name_key` gives them."""

from spatialcr.io.tables.kinds import Vocabulary


def spellings(stems: str, endings: str = "id no nr num number name code label") -> set[str]:
    """Each stem alone, and with each ending after or before it."""
    pairs = [(stem, ending) for stem in stems.split() for ending in ["", *endings.split()]]
    return {stem + ending for stem, ending in pairs} | {ending + stem for stem, ending in pairs}


def _axis(letter: str, compass: str) -> set[str]:
    endings = "coord coords coordinate utm m km ft pos position proj loc point centre center"
    return spellings(f"{letter} {compass} {compass}ing {compass}ings", endings) | {
        f"utm{compass[0]}"
    }


SESSION = spellings("session sess", "id no nr num number name code label col")
ANIMAL = spellings("animal individual indiv ind identity")
TAG = spellings("tag eartag pittag band ring mark")
CHIP = spellings("pit transponder microchip chip rfid")
PERIOD = spellings("year season survey period primary primaryperiod study trip")
OCCASION = spellings("occasion occ samplingoccasion sampleoccasion") | {"so", "occasions"}
DAY = spellings("day night trapnight visit sample check secondary")
DETECTOR = spellings("trap detector det station trapsite trapstation") | {"traps", "detectors"}
DEVICE = spellings("camera cam net snag")
PLACE = spellings("site location loc point")
X, Y = _axis("x", "east"), _axis("y", "north")
LONGITUDE = spellings("longitude long lon lng", "dd deg decimal wgs84 gps")
LATITUDE = spellings("latitude lat", "dd deg decimal wgs84 gps")
MISSPELT = (
    *("session", "animal", "individual", "occasion", "detector", "station"),
    *("easting", "northing", "longitude", "history", "frequency"),
)
POSITION: Vocabulary = {"x": (X, LONGITUDE), "y": (Y, LATITUDE)}
