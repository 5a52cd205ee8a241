import numpy as np
import pytest

from radar_imu_ego.calibration.evidence import Excitation, HoldOut

PRIOR, FIRST = np.array([5.0, 5.0]), np.array([0])


def evidence(design, values):
    return Excitation(design.T @ design, design.T @ values)


def held_out(truths):
    """Four parts, in each of which the first unknown has its own true value."""
    rng = np.random.default_rng(0)
    design, part = rng.normal(size=(200, 2)) + 0.5, np.repeat(np.arange(4), 50)
    values = design[:, 0] * np.array(truths)[part] + design[:, 1] + rng.normal(size=200)
    without = [evidence(design[part != k], values[part != k]) for k in range(4)]
    return HoldOut(evidence(design, values), without, PRIOR), design, values, part


@pytest.mark.parametrize(
    ("truths", "holds", "harms"),
    [([1, 1, 1, 1], True, False), ([0, 0, 0, 0], False, False), ([2, 2, 2, 0], False, True)],
)
def test_a_change_holds_only_if_every_part_has_it(truths, holds, harms):
    hold_out = held_out(truths)[0]
    assert (hold_out.holds(FIRST), hold_out.harms(FIRST)) == (holds, harms)


def test_a_gain_is_the_fall_of_the_unseen_parts_residuals():
    hold_out, design, values, part = held_out([1.0, 0.5, 2.0, 0.0])
    for k, gain in enumerate(hold_out.gains(np.arange(2))):
        x = evidence(design[part != k], values[part != k]).estimate(PRIOR)[0]
        unseen = values[part == k]
        assert gain == pytest.approx(np.sum(unseen**2 - (unseen - design[part == k] @ x) ** 2))


def test_a_prior_is_likeliest_at_the_size_of_the_change():
    found = evidence(np.full((1, 1), 10.0), np.array([20.0]))
    assert min((0.2, 2.0, 20.0), key=lambda std: found.surprise(np.array([std]))) == 2.0
