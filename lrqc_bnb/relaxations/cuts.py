"""Linear cuts that tie W to the box."""

import numpy as np

from lrqc_bnb.conic.program import Cone, Rows
from lrqc_bnb.envelopes.arc import sinc
from lrqc_bnb.relaxations.family import Affine, Family, Region, Term, rows
from lrqc_bnb.relaxations.variables import Variables
from lrqc_bnb.support.arrays import Floats

# An angle interval up to this wide is certainly within half a turn, where the sine keeps its sign.
NARROW = 3.14


def along(v: Variables, angle: Floats, scale: Floats | float = 1.0) -> list[Term]:
    """scale * Re(W exp(-j angle)), which is scale * |W| cos(theta - angle)."""
    return [(v.wr, scale * np.cos(angle)), (v.wi, scale * np.sin(angle))]


def across(v: Variables, angle: Floats, scale: Floats | float = 1.0) -> list[Term]:
    """scale * Im(W exp(-j angle)), which is scale * |W| sin(theta - angle)."""
    return [(v.wr, -scale * np.sin(angle)), (v.wi, scale * np.cos(angle))]


class AngleCuts(Family):
    """sin(theta - lo) >= 0 and sin(hi - theta) >= 0, times |W|, on narrow intervals."""

    def box_rows(self, region: Region) -> list[Rows]:
        v, lo, hi = self.variables, region.box.theta_lo, region.box.theta_hi
        narrow = (hi - lo <= NARROW).astype(float)
        sides = Affine(across(v, lo, narrow)), Affine(across(v, hi, -narrow))
        return [rows("angle_cut", Cone.NONNEGATIVE, *sides)]


class Wedge(Family):
    """|W|min sinc(hi - lo) x <= |W| sin x <= |W|max x, for x = theta - lo and x = hi - theta.

    The sine lies between its chord and its tangent at 0; the chord needs a narrow interval. These
    four rows imply the angle cuts, and link theta to W without the weights of the LRQC hull.
    """

    def box_rows(self, region: Region) -> list[Rows]:
        v, lo, hi = self.variables, region.box.theta_lo, region.box.theta_hi
        narrow = (hi - lo <= NARROW).astype(float)
        chord, tangent = narrow * region.magnitude[0] * sinc(hi - lo), region.magnitude[1]
        return [
            rows(
                "wedge",
                Cone.NONNEGATIVE,
                Affine([*across(v, lo, narrow), (v.theta, -chord)], chord * lo),
                Affine([*across(v, hi, -narrow), (v.theta, chord)], -chord * hi),
                Affine([*across(v, lo, -1.0), (v.theta, tangent)], -tangent * lo),
                Affine([*across(v, hi), (v.theta, -tangent)], tangent * hi),
            )
        ]


class LiftedCuts(Family):
    """The two lifted nonlinear cuts of Coffrin, Hijazi and Van Hentenryck (2017).

    Re(W exp(-j middle)) >= cos(half) V1 V2, then V1 V2 >= b V1 + a V2 - a b at the low and at the
    high corner (a, b), then V >= (w + lo hi) / (lo + hi). If cos(half) < 0, V1 V2 <= |W|max serves.
    """

    def box_rows(self, region: Region) -> list[Rows]:
        v, (lo1, hi1), (lo2, hi2) = self.variables, region.first, region.second
        cosine = np.cos(np.minimum(region.half, np.pi))
        up, down = np.maximum(cosine, 0), np.minimum(cosine, 0) * region.magnitude[1]
        aligned, cuts = along(v, region.middle), []
        for a, b in ((lo1, lo2), (hi1, hi2)):
            first, second = up * b / (lo1 + hi1), up * a / (lo2 + hi2)
            constant = up * a * b - first * lo1 * hi1 - second * lo2 * hi2 - down
            cuts.append(Affine([*aligned, (v.w_first, -first), (v.w_second, -second)], constant))
        return [rows("lifted_cut", Cone.NONNEGATIVE, *cuts)]


class SkewCuts(Family):
    """McCormick's four rows for w1 - w2 = skew (w1 + w2), and a cut on W from the skew's bounds.

    2 |W| = (w1 + w2) c with c = sqrt(1 - skew^2), which is concave and so above its chord:
    2 (c_lo + c_hi) |W| >= (1 + c_lo c_hi + lo hi) (w1 + w2) - (lo + hi) (w1 - w2).
    As for the lifted cuts, Re(W exp(-j middle)) >= cos(half) |W|.
    """

    def box_rows(self, region: Region) -> list[Rows]:
        v, lo, hi = self.variables, region.box.skew_lo, region.box.skew_hi
        sums = [region.first[side] ** 2 + region.second[side] ** 2 for side in (0, 1)]

        def product(sign: float, skew: Floats, total: Floats) -> Affine:
            terms = [(v.w_first, sign * (1 - skew)), (v.w_second, -sign * (1 + skew))]
            return Affine([*terms, (v.skew, -sign * total)], sign * total * skew)

        narrow = (region.box.theta_hi - region.box.theta_lo <= NARROW).astype(float)
        c_lo, c_hi = np.sqrt((1 - lo) * (1 + lo)), np.sqrt((1 - hi) * (1 + hi))
        level, tilt, up = 1 + c_lo * c_hi + lo * hi, lo + hi, narrow * np.cos(region.half) / 4
        cut = [
            *along(v, region.middle, narrow * (c_lo + c_hi) / 2),
            (v.w_first, up * (tilt - level)),
            (v.w_second, -up * (tilt + level)),
        ]
        return [
            rows(
                "skew_product",
                Cone.NONNEGATIVE,
                product(1, lo, sums[0]),
                product(1, hi, sums[1]),
                product(-1, lo, sums[1]),
                product(-1, hi, sums[0]),
            ),
            rows("skew_cut", Cone.NONNEGATIVE, Affine(cut)),
        ]


class CurrentCuts(Family):
    """w_lo w_hi |I|^2 <= rate^2 (w_lo + w_hi - w) at each limited branch end, over |mutual|^2.

    |I|^2 <= rate^2 / w, and 1 / w is below its chord. |I|^2 is linear in w and W.
    """

    def box_rows(self, region: Region) -> list[Rows]:
        ends, v, rate = self.network.ends, self.variables, self.network.end_limits[0]
        which = np.flatnonzero(np.isfinite(rate))
        bus, pair, mutual = ends.bus[which], ends.pair[which], ends.mutual[which]
        lo, hi = region.box.vm_lo[bus] ** 2, region.box.vm_hi[bus] ** 2
        ratio, limit = ends.own[which] / mutual, (rate[which] / abs(mutual)) ** 2
        terms = [
            (v.w[bus], -lo * hi * abs(ratio) ** 2 - limit),
            (v.w[ends.other[which]], -lo * hi),
            (v.wr[pair], -2 * lo * hi * ratio.real),
            (v.wi[pair], 2 * lo * hi * ratio.imag * ends.sign[which]),
        ]
        return [rows("current_cut", Cone.NONNEGATIVE, Affine(terms, limit * (lo + hi)))]
