"""What a box says of the case's own buses and branches, where it is that of a staged network."""

import numpy as np

from lrqc_bnb.model import Box, Kind, Network, root_box


def unstaged_box(network: Network, box: Box) -> Box:
    """A box of `network.at(None)` that holds each point of `box`, whatever its setting."""
    if not len(controls := network.controls):
        return box
    staged, pairs, lines = network.staged, network.pairs, network.branches
    root = root_box(network.at(None))
    if box.is_empty:
        return root.with_bounds(root.hi + 1, root.hi)
    shift = np.zeros((2, len(lines)))
    is_shift = controls.kind == Kind.SHIFT
    shift[:, controls.place[is_shift]] = np.array(controls.ranges(*box.lever_range))[:, is_shift]
    # Each branch has its shift and the angle behind its stages, in that order.
    inner, theta = staged.pairs.of_branch, np.array([box.theta_lo, box.theta_hi])
    behind = np.where(staged.ends.sign[: len(lines)] > 0, theta[:, inner], -theta[::-1, inner])
    across = shift + behind
    across = np.where(lines.from_bus < lines.to_bus, across, -across[::-1])
    # The angle of a pair that is not rigid is known only up to whole turns.
    is_rigid = staged.pairs.rigid[inner]
    holds = np.where(pairs.rigid[pairs.of_branch], is_rigid, (abs(across) < np.pi).all(axis=0))
    lo, hi = np.full((2, 2, len(pairs)), np.nan)  # each has the angles and the skews
    np.fmax.at(lo[0], pairs.of_branch[holds], across[0, holds])
    np.fmin.at(hi[0], pairs.of_branch[holds], across[1, holds])
    same = staged.pairs.find(pairs.first, pairs.second).clip(max=box.pairs - 1)
    is_kept = (staged.pairs.first[same] == pairs.first) & (
        staged.pairs.second[same] == pairs.second
    )
    is_kept &= staged.pairs.rigid[same] == pairs.rigid
    lo = np.fmax(lo, np.where(is_kept, [box.theta_lo[same], box.skew_lo[same]], np.nan))
    hi = np.fmin(hi, np.where(is_kept, [box.theta_hi[same], box.skew_hi[same]], np.nan))
    return root.intersect(
        np.r_[box.vm_lo[: root.buses], lo.ravel(), box.output_lo],
        np.r_[box.vm_hi[: root.buses], hi.ravel(), box.output_hi],
    )
