"""A bound from multipliers whose Lagrangian is a Hermitian form, made definite at little cost.

The reduced costs of wr and wi, and some weights on the squares w and `current`, make a form
V^H S V. If S is positive definite the form can be dropped, and what is left of the reduced costs
is bounded over the box as usual. Raising a weight costs that much of its square's upper bound.

Such a raise is the *shift*.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from lrqc_bnb.bounding.factored.forms import Forms
from lrqc_bnb.certificate.cholesky import factorised
from lrqc_bnb.conic.cones import into_dual_cone
from lrqc_bnb.conic.duality import ROUNDING_MARGIN, least, rounding
from lrqc_bnb.conic.program import ConicProgram
from lrqc_bnb.support.arrays import Floats
from lrqc_bnb.support.work import spend

# The diagonal gets this share of its row's terms on top, so that the verifier's own factorisation
# succeeds however its sums are rounded.
CUSHION = 4e-15
# Of the first shift, the share that goes to the voltages. Currents take the rest: a form that
# dips does so on a few stiff branches, where voltages alone would lose a million times more.
_ON_VOLTAGES = 0.1
# A weight on a current at a joint counts as if the current could be this many times its noise, or
# the weights would take more from the joined buses (Forms.spared) than those on voltages give.
_AT_JOINTS = 100.0
_REWEIGHTINGS, _DIRECTIONS, _GROWTH, _MOST_GROWTHS = 5, 6, 4.0, 40


@dataclass(frozen=True, eq=False)
class FormBound:
    """`value` is at most cost @ x + u^H extra u for every feasible x."""

    value: float
    z: Floats  # in the dual cone
    squares: Floats  # the weights of Forms.squared
    shift: float  # what making the form definite cost


@np.errstate(all="ignore")  # multipliers that have diverged give a bound of -inf
def form_bound(
    program: ConicProgram,
    forms: Forms,
    cost: Floats,
    z: Floats,
    squares: Floats,
    trifle: float,
    extra: sparse.csr_array | None = None,
    extra_sizes: Floats | float = 0.0,
) -> FormBound:
    """Bound the cost from below with any z and any weights. A shift that costs less than `trifle`
    is not reduced further."""
    z, squares = into_dual_cone(program, z), np.where(abs(squares) < 1e100, squares, 0.0)
    r, buses = cost - program.transpose @ z, len(forms.w)
    spend(5e3 + 25 * buses)
    across = forms.across(r) if extra is None else forms.across(r) + extra
    noise, form = forms.noise, across + forms.squares(squares)
    if forms.basis.joints.size:
        noise = noise * np.where(np.isin(forms.core, forms.basis.joints), _AT_JOINTS, 1)
        form = forms.spared(form, forms.sizes(r, squares) + extra_sizes)
    caps = np.maximum(program.hi[forms.squared], np.r_[np.full(buses, 1e-6), noise])
    shift = _least_shift(form, forms, caps, trifle)
    if shift is None:
        return FormBound(-np.inf, z, squares, np.inf)
    squares = squares + shift
    sizes, most = forms.sizes(r, squares) + extra_sizes, np.sqrt(program.hi[forms.w])
    squares[:buses] += CUSHION * sizes * ~forms.is_joined
    loss = forms.eliminated(across + forms.squares(squares), sizes, most)[1]
    margin = 2 * loss + forms.largest(forms.margin * sizes, most)
    margin += forms.rounding_of_y(r, squares, program.hi)
    r[forms.wr] = r[forms.wi] = 0
    r[forms.squared] -= squares
    margin += rounding(program, z) + ROUNDING_MARGIN * float(abs(cost) @ program.reach)
    value = least(r, program.lo, program.hi) - z @ program.offset - margin
    return FormBound(
        float(value) if np.isfinite(value) else -np.inf, z, squares, float(shift @ caps)
    )


def _least_shift(
    form: sparse.csr_array, forms: Forms, caps: Floats, trifle: float
) -> Floats | None:
    """Weights that make a form definite, with a small sum of weight x cap.

    Once some weights do, inverse iteration finds the eigenvectors of the lowest eigenvalues, and
    the next weights lean towards the squares that are large along them.
    """
    buses, cores = len(forms.w), len(forms.core)
    share = np.r_[np.full(buses, _ON_VOLTAGES / buses), np.full(cores, 1 / max(cores, 1))]
    share /= share.sum()
    rng, total, best = np.random.default_rng(0), trifle, None
    for _ in range(_REWEIGHTINGS):
        metric = net = forms.squares(share / caps)
        if forms.basis.joints.size:
            net = forms.spared(metric, forms.sizes(None, share / caps))
        for _ in range(_MOST_GROWTHS):
            if (lu := factorised(form + total * net)) is not None:
                break
            total *= _GROWTH
        else:
            break
        if best is None or total < best @ caps:
            best = total * share / caps
        if total <= trifle:
            break
        noise = np.sqrt(share / caps)[:, None] * rng.normal(size=(len(caps), _DIRECTIONS))
        dips = lu.solve(forms.adjoint @ noise)
        for _ in range(3):
            dips = lu.solve(metric @ (dips / np.linalg.norm(dips)))
        use = share * (abs(forms.roots @ dips) ** 2).sum(axis=1) / caps
        share = 0.3 * share + 0.7 * use / use.sum()
        total = max(total / (_GROWTH * 2.5), trifle)
    return best
