import numpy as np
import pytest

import spatialcr as scr
from spatialcr.data.lattice import lattice_mask
from spatialcr.detection.functions import detection_function
from spatialcr.simulation import trapping
from spatialcr.simulation.batch import Fieldwork, simulate_batch
from spatialcr.simulation.curves import Curve
from spatialcr.simulation.trapping import first_come, run_trapping

GRID = scr.make_grid(4, 4, spacing=20)


def test_first_come_equals_taking_events_one_at_a_time():
    rng = np.random.default_rng(1)
    for size in (0, 1, 10, 60, 400):
        animal, trap = rng.integers(25, size=size), rng.integers(15, size=size)
        held, full, captures = set(), set(), []
        for position in range(size):
            if animal[position] not in held and trap[position] not in full:
                held.add(animal[position])
                full.add(trap[position])
                captures.append(position)
        assert sorted(first_come(animal, trap)) == captures


def test_two_animals_compete_for_one_trap_in_proportion_to_their_hazards():
    # Far-apart copies of one trap with two animals.
    traps = scr.make_line(4000, spacing=100)
    centres = np.repeat(traps.xy, 2, axis=0)
    rates = np.array([0.5, 1.5])
    animal, *_ = run_trapping(
        centres,
        traps,
        5,
        "single",
        lambda e: rates[e.animal % 2],
        np.random.default_rng(2),
        reach=1,
    )
    assert np.bincount(animal % 2) / 20_000 == pytest.approx(-np.expm1(-2) * rates / 2, abs=0.01)


@pytest.mark.parametrize("detector", ["single", "multi", "proximity", "count"])
def test_responses_tell_what_happened_before(detector, monkeypatch):
    monkeypatch.setattr(trapping, "_PAIRS_IN_A_BLOCK", 50)
    rng, seen = np.random.default_rng(3), []

    def hazard(encounters):
        seen.append(encounters)
        return np.full(len(encounters.animal), 0.1)

    centres = rng.uniform(-40, 100, (60, 2))
    found = run_trapping(centres, GRID, 4, detector, hazard, rng, reach=35)
    caught = np.zeros((60, 5, 16), dtype=bool)
    caught[found[0], found[1] + 1, found[2]] = True
    assert len(seen) > 4
    assert caught.sum() == len(found[0]) > 20
    for e in seen:
        ever, last = caught[:, : e.occasion + 1].any(axis=1), caught[:, e.occasion]
        assert e.distance == pytest.approx(np.hypot(*(centres[e.animal] - GRID.xy[e.trap]).T))
        assert np.array_equal(e.bk, ever[e.animal, e.trap])
        assert np.array_equal(e.Bk, last[e.animal, e.trap])
        assert np.array_equal(e.b, ever.any(axis=1)[e.animal])
        assert np.array_equal(e.B, last.any(axis=1)[e.animal])


@pytest.mark.parametrize("limit", ["_PAIRS_KEPT", "_PAIRS_QUICKER_THAN_A_TREE"])
def test_the_ways_of_large_surveys_give_the_same_result(monkeypatch, limit):
    def run():
        centres = np.random.default_rng(4).uniform(0, 60, (50, 2))
        centres[0], rng = GRID.xy[0], np.random.default_rng(5)
        return run_trapping(
            centres, GRID, 3, "single", lambda e: 9 / (9 + e.distance), rng, reach=30
        )

    kept = run()
    monkeypatch.setattr(trapping, limit, 0)
    assert np.array_equal(kept, run())


def test_a_missing_hazard_is_an_error_only_where_the_detector_is_in_use():
    def run(usage):
        traps = scr.Traps([[0, 0], [9, 0]], usage=usage)
        rates = np.array([50, np.nan])
        rng = np.random.default_rng(1)
        return run_trapping(np.zeros((1, 2)), traps, 1, "multi", lambda e: rates[e.trap], rng)

    assert run([[1], [0]])[2].tolist() == [0]
    with pytest.raises(scr.ModelError, match="missing"):
        run([[1], [1]])


@pytest.mark.parametrize("detector", ["single", "multi", "proximity", "count"])
def test_batches_follow_the_same_process_as_single_surveys(detector):
    usage = np.random.default_rng(6).choice([0, 0.5, 2], (16, 3))
    traps, mask = scr.Traps(GRID.xy, usage=usage), lattice_mask(GRID.xy, buffer=50, spacing=25)
    curve = Curve(detection_function("EX"), 0.5, 10.0)
    fieldwork = Fieldwork(traps.xy, usage, detector, mask, np.zeros(3))
    batch = simulate_batch(fieldwork, 20, curve, 1000, np.random.default_rng(7))
    survey = scr.simulate(
        traps,
        detector=detector,
        D=20,
        h0=0.5,
        sigma=10,
        detectfn="EX",
        mask=mask,
        n_sessions=150,
        seed=8,
    )
    singly = np.array([[s.n_animals, s.count.sum()] for s in survey.sessions])
    together = np.array([len(np.unique(batch.animal)), len(batch.animal)]) / 1000
    assert (np.abs(singly.mean(axis=0) - together) < 4 * singly.std(axis=0) / 150**0.5).all()
    assert (usage[batch.trap, batch.occasion] > 0).all()
    if detector == "single":
        for holder in (batch.survey * 16 + batch.trap, batch.animal):
            assert np.bincount(holder * 3 + batch.occasion).max() == 1


def test_animals_that_die_in_a_batch_are_not_caught_again():
    mask = lattice_mask(GRID.xy, buffer=50, spacing=10)
    fieldwork = Fieldwork(GRID.xy, np.ones((16, 3)), "single", mask, np.array([0.0, 1, 0]))
    curve = Curve(detection_function("HN"), 0.5, 15.0)
    batch = simulate_batch(fieldwork, 10, curve, 50, np.random.default_rng(9))
    first, second, third = (set(batch.animal[batch.occasion == day]) for day in range(3))
    assert first & second
    assert first & third
    assert not second & third
