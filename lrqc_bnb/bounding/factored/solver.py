"""The PSD constraint in factored form: W = V V^H, where V has a few columns.

The program is not convex, but only its multipliers are used, and any multipliers give a bound.
"""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy import sparse

from lrqc_bnb.bounding.factored.forms import Forms
from lrqc_bnb.bounding.factored.iterate import Iterate
from lrqc_bnb.bounding.factored.quadratic import QuadraticProblem
from lrqc_bnb.bounding.factored.restating import Restated
from lrqc_bnb.conic import ipopt
from lrqc_bnb.conic.interior import Stop
from lrqc_bnb.conic.newton import PUSH, Newton
from lrqc_bnb.conic.program import ConicProgram
from lrqc_bnb.support.arrays import Floats, Ints
from lrqc_bnb.support.work import spend

# Each current of the further columns is pulled outward by this many times the barrier. That does
# for W what the barrier does for a row: no column dies out, and none can turn freely.
_PULL = 10.0
# In a warm start, a row that has no multiplier yet gets at most this many times the barrier.
_NEW_MULTIPLIER = 100.0


class Factored:
    """Minimises one cost after another over a program of linear rows and second-order cones.

    All starts have the rank, the penalties and the unit of `like`. `spans` is about the range of
    each row's slack. The Hermitian form `extra` is added to each cost, and `wanted` are the columns
    that a cost may use beside the program's own.
    """

    def __init__(
        self,
        program: ConicProgram,
        forms: Forms,
        like: Iterate,
        spans: Floats,
        extra: sparse.csr_array | None = None,
        wanted: Ints | None = None,
    ) -> None:
        assert like.penalty is not None
        self._program, self._forms = program, forms
        self._rank, self._unit, self._penalty = like.rank, like.unit, like.penalty
        upper = sparse.triu(sparse.coo_array((1, 1)) if extra is None else extra).tocoo()
        entries = upper.data * np.where(upper.row == upper.col, 1, 2)
        self._extra = np.r_[entries.real, entries.imag]
        wanted = forms.w[:0] if wanted is None else wanted
        self._as = restated = Restated(program, forms, like.rank, spans, wanted, upper.coords)
        self._problem = problem = QuadraticProblem(restated.rows, restated.row_lo, restated.row_hi)
        boxed = np.flatnonzero(program.enforced[restated.scalars])
        problem.lo[restated.phasors + boxed] = program.lo[restated.scalars[boxed]]
        problem.hi[restated.phasors + boxed] = program.hi[restated.scalars[boxed]]
        # V Q stands for the same W for any unitary Q. So the stiffest bus keeps one real number.
        self._reference = int(forms.core[np.argmax(forms.stiffness)])
        fixed = 2 * like.rank * self._reference + np.arange(1, 2 * like.rank)
        problem.lo[fixed] = problem.hi[fixed] = 0
        most = np.maximum(np.sqrt(program.hi[forms.current]), restated.scale)
        force = np.repeat(_PULL * restated.scale / most * (like.penalty == 0), like.rank - 1)
        places = np.arange(restated.phasors // 2).reshape(-1, like.rank)
        self._pull = partial(_pull, restated.phasors, places[len(forms.w) :, 1:].ravel(), force)
        problem.joints = restated.joints()
        self._newton = Newton(problem, rough=True)
        spend(5e3 + 4 * len(problem.lo))

    @property
    def is_dense(self) -> bool:
        """Whether the solves so far have spent much of their work on the fill of their factors."""
        return self._newton.is_dense

    def minimise(
        self,
        cost: Floats,
        start: Iterate,
        barriers: tuple[float, float],
        iterations: int,
        stop: Stop,
        *,
        careful: bool = False,
    ) -> Iterate:
        """Follow the central path from the first barrier parameter to the second, both in
        Iterate.unit. The solver is conic/newton.py, or with `careful` Ipopt, which has a line
        search."""
        (first, last), problem = barriers, self._problem
        with np.errstate(all="ignore"):
            x, pull = self._vector(start), self._pull  # no cycle through `self`: see ldl.py
            # Ipopt's line search needs the pull in the cost, where it cannot turn with x.
            self._set_cost(cost, careful * last * pull(x))
            problem.pull = lambda x: 0.0 if careful else last * pull(x)
            problem.go_on, problem.iterations = lambda: not stop(), 0
            warm = None if start.z is None else self._multipliers(start, cost, x, first)
            if careful:
                found = ipopt.run(problem, x, _ipopt_options(barriers, iterations), warm)
            else:
                found = self._newton.run(x, warm, barriers, iterations)
            return self._iterate(found, start, cost)

    def _set_cost(self, cost: Floats, pull: Floats) -> None:
        forms, restated, lifted = self._forms, self._as, cost[self._forms.columns]
        lifted[len(lifted) - len(forms.core) :] += self._penalty
        features = np.r_[lifted, np.zeros(2 * len(forms.core)), self._extra] / self._unit
        slopes = np.zeros(restated.count)
        slopes[restated.phasors :][: len(restated.scalars)] = cost[restated.scalars] / self._unit
        self._problem.set_cost(features @ restated.features, slopes - pull)

    def _vector(self, start: Iterate) -> Floats:
        forms, restated, voltages = self._forms, self._as, start.voltages
        turn = np.linalg.qr(np.c_[voltages[self._reference].conj(), np.eye(self._rank)[:, 1:]])
        voltages = voltages @ (turn.Q * np.exp(1j * np.angle(turn.R.diagonal())))
        currents = forms.admittances @ voltages / restated.scale[:, None]
        x = start.x.copy()
        x[forms.columns] = forms.values(voltages)
        scaled = np.r_[voltages / restated.units[:, None], currents]
        phasors = np.ascontiguousarray(scaled).view(float).ravel()
        return np.r_[phasors, x[restated.scalars], self._program.slack(x)[restated.entries]]

    def _multipliers(
        self, start: Iterate, cost: Floats, x: Floats, barrier: float
    ) -> ipopt.Multipliers:
        """The solver's multipliers, from those of the conic program."""
        assert start.z is not None and start.squares is not None
        forms, problem, restated = self._forms, self._problem, self._as
        z, ties = start.z / self._unit, restated.cuts[2]
        on_w = (cost - self._program.transpose @ start.z)[forms.w] - start.squares[: len(forms.w)]
        y = np.zeros(len(problem.row_lo))
        y[:ties] = np.r_[
            z[restated.linear] / restated.weights,
            on_w[restated.bounded] / self._unit,
            restated.cones.scalars(z[restated.conic], x),
        ]
        below, above = _centred(y, problem.constraints(x), problem.row_lo, problem.row_hi, barrier)
        y = np.where(problem.row_lo < problem.row_hi, below - above, y)
        slopes = problem.gradient(x) - problem.transposed(x, y)
        # A current's tie, the row Y V - I = 0, gets the multiplier that makes the Lagrangian
        # stationary in that current.
        currents = slopes[2 * self._rank * len(forms.w) : restated.phasors]
        y[ties:] = -currents / np.repeat(restated.scale, 2 * self._rank)
        return ipopt.Multipliers(-y, *_centred(slopes, x, problem.lo, problem.hi, barrier))

    def _iterate(self, found: ipopt.Outcome, start: Iterate, cost: Floats) -> Iterate:
        """The conic program's point and multipliers, from the solver's."""
        program, forms, restated = self._program, self._forms, self._as
        linear, on_w, on_cones, _ = np.split(-found.multipliers.rows * self._unit, restated.cuts)
        z = np.zeros(len(program.offset))
        z[restated.linear] = linear * restated.weights
        z[restated.conic] = restated.cones.vectors(on_cones, found.x)
        squares = (cost - program.transpose @ z)[forms.squared]
        squares[restated.bounded] -= on_w
        squares[len(forms.w) :] += self._penalty
        voltages = found.x[: 2 * self._rank * len(forms.w)].view(complex).reshape(-1, self._rank)
        voltages = voltages * restated.units[:, None]
        x = start.x.copy()
        x[forms.columns] = forms.values(voltages)
        x[restated.scalars] = found.x[restated.phasors :][: len(restated.scalars)]
        start = replace(start, converged=False, iterations=self._problem.iterations)
        if not (abs(np.r_[x, z, squares]) < 1e50).all():
            return start
        return replace(
            start, voltages=voltages, x=x, z=z, squares=squares, converged=found.converged
        )


def _pull(phasors: int, places: Ints, force: Floats, x: Floats) -> Floats:
    """The outward pull on the currents of the further columns; see _PULL. It acts along each
    current's direction at x, so that it gives no current a reason to turn. The first `phasors`
    entries of x are complex numbers, among which the currents have these `places`."""
    pull, own = np.zeros(len(x)), x[:phasors].view(complex)[places]
    pull[:phasors].view(complex)[places] = force * own / (abs(own) + 1e-300)
    return pull


def _centred(signed: Floats, value: Floats, lo: Floats, hi: Floats, barrier: float) -> list[Floats]:
    """The multipliers of lower and of upper limits, each at least near the central path."""
    return [
        np.maximum(part, barrier / np.maximum(slack, 1 / _NEW_MULTIPLIER)) * (slack < np.inf)
        for part, slack in ((signed, value - lo), (-signed, hi - value))
    ]


def _ipopt_options(barriers: tuple[float, float], iterations: int) -> ipopt.Options:
    """The same barriers and the same end as Newton's, with pivoting and a line search."""
    first, last = barriers
    return {
        **{"mu_init": first, "mu_target": last, "max_iter": iterations},
        # Rows and variables come scaled, and `tol` alone says when to end.
        **{"nlp_scaling_method": "none", "tol": last, "acceptable_iter": 0},
        **{"dual_inf_tol": 1e3, "compl_inf_tol": 1e3, "constr_viol_tol": 1.0},
        **{"fast_step_computation": "yes", "mumps_pivot_order": 0},  # AMD
        **{"perturb_inc_fact": 3.0, "perturb_dec_fact": 0.5},
        **{"bound_push": PUSH, "bound_frac": PUSH, "bound_mult_init_method": "mu-based"},
        **{"warm_start_bound_push": first / 10, "warm_start_slack_bound_push": first / 10},
        **{"warm_start_mult_bound_push": 1e-12, "warm_start_mult_init_max": 1e12},
    }
