import numpy as np
import pytest

from loadcube.methods.synth.habits import Habits, Moments, NoiseMaker

PART = np.repeat([0, 1, 2, 3], 60)


def known_habits(shared):
    carry = np.zeros((3, 3))
    carry[2, 0] = 0.5  # last night carries into this morning
    habit = np.stack([np.diag([0.5, 0.2, 0.0])] * 4)
    return Habits(habit, 0.7 + 0.3 * np.eye(4), np.diag([0.0, shared, 0.0]), 0.0, carry)


def tied_noise(habits, homes):
    rng = np.random.default_rng(0)
    noise = rng.standard_normal((len(PART), homes, 3), np.float32)
    maker = NoiseMaker(habits, PART, rng.standard_normal((len(PART), 3)))
    maker.tie(rng.standard_normal((4, homes, 3), np.float32), noise)
    return noise.transpose(1, 0, 2)


def refitted(noise):
    present = np.random.default_rng(1).random(noise.shape[:2]) > 0.1
    parts = [np.flatnonzero(part == PART) for part in range(4)]
    return Habits.fit([Moments.of(noise[:, days][present[:, days]], present[:, days], days) for days in parts])


def test_tied_noise_is_still_standard_normal():
    noise = tied_noise(known_habits(0.1), 2000).reshape(-1, 3)
    assert np.allclose(np.cov(noise.T), np.eye(3), atol=0.03)


def test_the_ties_are_recovered_from_noise_with_gaps():
    truth = known_habits(0.1)
    found = refitted(tied_noise(truth, 1000))
    for name, tolerance in (("habit", 0.04), ("drift", 0.05), ("shared", 0.025), ("carry", 0.04)):
        assert np.allclose(getattr(found, name), getattr(truth, name), atol=tolerance), name


@pytest.mark.parametrize("homes", [1, 8])
def test_a_few_unrelated_homes_are_not_made_to_move_together(homes):
    assert not refitted(tied_noise(known_habits(0.0), homes)).shared.any()
