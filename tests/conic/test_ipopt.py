"""The adapter raises what a callback raises, logs nothing, and runs on any build of Ipopt."""

import logging

import cyipopt
import numpy as np
import pytest

from lrqc_bnb.conic import ipopt


class Disc:
    """The least x + y with x^2 + y^2 <= 2, which is at (-1, -1)."""

    lo, hi = np.full(2, -5.0), np.full(2, 5.0)
    row_lo, row_hi = np.array([-np.inf]), np.array([2.0])

    def objective(self, x):
        return x.sum()

    def gradient(self, x):
        return np.ones(2)

    def constraints(self, x):
        return np.array([x @ x])

    def jacobianstructure(self):
        return np.zeros(2, dtype=int), np.arange(2)

    def jacobian(self, x):
        return 2 * x

    def hessianstructure(self):
        return np.arange(2), np.arange(2)

    def hessian(self, x, multipliers, factor):
        return np.full(2, 2 * multipliers[0])

    def intermediate(self, *progress):
        return True


def solves(options):
    found = ipopt.run(Disc(), np.array([0.5, 0.1]), options)
    return found.converged and np.allclose(found.x, -1, atol=1e-6)


@pytest.mark.parametrize("error", [ZeroDivisionError, KeyboardInterrupt])
@pytest.mark.parametrize("name", [name for name, each in vars(Disc).items() if callable(each)])
def test_an_error_in_a_callback_ends_the_run_and_is_raised(name, error):
    problem, calls = Disc(), []
    sound_calls = 0 if name.endswith("structure") else 2

    def failing(*arguments):
        calls.append(arguments)
        if len(calls) > sound_calls:
            raise error(name)
        return getattr(Disc(), name)(*arguments)

    setattr(problem, name, failing)
    with pytest.raises(error, match=name):
        ipopt.run(problem, np.array([0.5, 0.1]), {})
    assert len(calls) == sound_calls + 1
    assert solves({})


def test_callbacks_are_not_logged(caplog):
    with caplog.at_level(logging.INFO):
        cyipopt.set_logging_level()  # as when logging is set up before the import
        assert solves({})
        assert logging.getLogger("cyipopt").isEnabledFor(logging.INFO)
    cyipopt.set_logging_level()
    assert not caplog.records


def test_mumps_is_named(monkeypatch):
    given = {}

    class Watched(cyipopt.Problem):
        def add_option(self, name, value):
            given[name] = value
            super().add_option(name, value)

    monkeypatch.setattr(cyipopt, "Problem", Watched)
    assert solves({})
    assert given["linear_solver"] == "mumps" and "mumps_pivot_order" in given


@pytest.mark.parametrize("solver", ["ma57", "unknown"])
def test_a_solver_that_the_build_lacks_gives_way_to_its_own(solver):
    assert solves({"linear_solver": solver, f"{solver}_pivot_order": 2})
