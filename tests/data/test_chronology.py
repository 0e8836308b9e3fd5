import numpy as np
import pandas as pd
import pytest

from spatialcr.data.chronology import Chronology


def ordered(labels, **covariates):
    """The order that is found for sessions given from first to last, and listed alphabetically."""
    listed = np.argsort(labels)
    table = pd.DataFrame(covariates, index=range(len(labels)))
    chronology = Chronology(labels, table).take(listed)
    order, known = chronology.order()
    return [chronology.labels[row] for row in order], known


@pytest.mark.parametrize(
    "labels",
    [
        "2|9|10",
        "trip9|trip10|Trip11",
        "May|june|JULY|Aug|Sept",
        "March|October",
        "Nov2019|Dec2019|Feb2020",
        "2019 Nov|2019 Dec|2020 Feb",
        "2019-9|2019-10|2020-1",
        "9/2019|10/2019|1/2020",
        "2019-20|2020-21",
        "2020-09-30|2020-10-02|2021-01-01",
        "30/09/2020|02/10/2020|01/01/2021",
        "09/30/2020|10/02/2020|01/01/2021",
        "30th Sep 2020|2nd Oct 2020",
        "Sep 30, 2020|Oct 2, 2020",
        "spring2019|fall2020",
        "trip2_2019|trip10_2019|trip1_2020",
        "Nov98|Dec98",
    ],
)
def test_labels_that_tell(labels):
    assert ordered(labels.split("|")) == (labels.split("|"), True)


@pytest.mark.parametrize(
    "labels",
    [
        "pre|during|after",
        "spring2020|fall2020",
        "north2020|south2020|north2021",
        "grid1|grid2",
        "01/06/2020|02/05/2020",
        "A1|A2|B1",
        "May20|Jun19",
    ],
)
def test_labels_that_do_not_tell(labels):
    assert not ordered(labels.split("|"))[1]


def test_months_over_new_year_are_one_season_but_in_doubt():
    months = ["Nov", "Dec", "Jan", "Feb"]
    assert ordered(months) == (months, False)
    assert ordered(months, year=[2019, 2019, 2020, 2020]) == (months, True)


@pytest.mark.parametrize(
    "covariates",
    [
        {"session_order": [1, 2, 3], "year": [2003, 2002, 2001]},
        {"year": [2001, 2002, 2005]},
        {"Year": pd.Categorical(["2001", "2002", "2005"])},
        {"year": [2001, 2001, 2002], "month": ["May", "August", "April"]},
        {"year": [2001, 2001, 2002], "date": [150, 200, 100]},
        {"start_date": ["30/9/2020", "2/10/2020", "1/1/2021"]},
        {"opened": pd.to_datetime(["2020-09-30", "2020-10-02", "2021-01-01"])},
    ],
)
def test_covariates_outrank_labels(covariates):
    assert ordered(["3", "1", "2"], **covariates) == (["3", "1", "2"], True)


def test_the_date_of_a_first_occasion_places_a_session():
    def order(starts):
        found, known = Chronology.of(["dry", "wet"], pd.DataFrame(index=[0, 1]), starts).order()
        return found.tolist(), known

    assert order(["2021-02-01", "2020-11-15"]) == ([1, 0], True)
    assert order([3, 1]) == order([None, None]) == ([0, 1], False)
