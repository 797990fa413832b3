"""The Kalman smoother, against one least-squares solution of all epochs."""

import numpy as np
import pytest

from receiver.positioning.trajectory._smoother import Belief, Dynamics, Hindsight, Rows, smooth

EPOCHS, STATES, ROWS, WATCHED = 6, 35, 9, 4


def problem(seed):
    rng, rate_of = np.random.default_rng(seed), np.r_[2, 3, 2:STATES]
    core = rng.normal(size=(EPOCHS, 4, 4))
    dynamics = Dynamics(
        rate_of,
        rng.choice([0, 0.7, 1], (EPOCHS, STATES)),
        rng.normal(size=(EPOCHS, STATES)) * (rate_of != np.arange(STATES)),
        rng.normal(size=(EPOCHS, STATES)),
        rng.uniform(0.1, 2, (EPOCHS, STATES)),
        core @ core.swapaxes(1, 2),
    )
    rows = Rows(
        np.array([rng.choice(STATES, 7, replace=False) for _ in range(ROWS)]),
        rng.normal(size=(EPOCHS, ROWS, 7)),
        rng.normal(size=(EPOCHS, ROWS)),
        rng.choice([0.01, 1, np.inf], (EPOCHS, ROWS)),
    )
    return dynamics, rows, Belief(rng.normal(size=STATES), np.eye(STATES))


def all_at_once(dynamics, rows, first, epochs=EPOCHS):
    """The states from the epoch before the first on, and their covariances."""
    picks = np.eye((epochs + 1) * STATES).reshape(epochs + 1, STATES, -1)
    equations = [(picks[0], first.mean, np.linalg.inv(first.covariance))]
    for k in range(epochs):
        transition, noise = np.diag(dynamics.decay[k]), np.diag(dynamics.noise[k])
        transition[np.arange(STATES), dynamics.rate_of] += dynamics.coupling[k]
        noise[:4, :4] += dynamics.core_noise[k]
        design = np.zeros((ROWS, STATES))
        np.put_along_axis(design, rows.states, rows.coefficients[k], axis=1)
        equations += [
            (picks[k + 1] - transition @ picks[k], dynamics.drive[k], np.linalg.inv(noise)),
            (design @ picks[k + 1], rows.misclosure[k], np.diag(1 / rows.variance[k])),
        ]
    covariance = np.linalg.inv(sum(a.T @ w @ a for a, _, w in equations))
    states = covariance @ sum(a.T @ w @ b for a, b, w in equations)
    return picks @ states, (picks @ covariance @ picks.swapaxes(1, 2))[:, :WATCHED, :WATCHED]


def part(table, at):
    return type(table)(table[0], *(values[at] for values in table[1:]))


NOTHING = Hindsight(np.zeros(STATES), np.zeros((STATES, STATES)))


@pytest.mark.parametrize("seed", range(3))
def test_it_is_the_least_squares_solution(seed):
    dynamics, rows, first = problem(seed)
    states, covariance = all_at_once(dynamics, rows, first)
    found = smooth(dynamics, rows, first, NOTHING, WATCHED, causal=False)
    assert found.states == pytest.approx(states, abs=1e-8)
    assert found.covariance[1:] == pytest.approx(covariance[1:], abs=1e-8)
    residuals = rows.misclosure - np.vecdot(rows.coefficients, states[1:, rows.states])
    assert found.residuals[1:] == pytest.approx(residuals * (rows.variance < np.inf), abs=1e-8)


def test_causal_is_the_solution_of_the_epochs_so_far():
    dynamics, rows, first = problem(3)
    found = smooth(dynamics, rows, first, NOTHING, WATCHED, causal=True)
    for epochs in (1, 4):
        states, covariance = all_at_once(dynamics, rows, first, epochs)
        assert found.states[epochs] == pytest.approx(states[-1], abs=1e-8)
        assert found.covariance[epochs] == pytest.approx(covariance[-1], abs=1e-8)


def test_two_windows_give_what_one_does():
    dynamics, rows, first = problem(4)
    early, late = ((part(dynamics, at), part(rows, at)) for at in (slice(2), slice(2, None)))
    carried = smooth(*early, first, NOTHING, WATCHED, False).last
    hindsight = smooth(*late, carried, NOTHING, WATCHED, False).before
    found = smooth(*early, first, hindsight, WATCHED, False)
    assert found.states == pytest.approx(all_at_once(dynamics, rows, first)[0][:3], abs=1e-8)
