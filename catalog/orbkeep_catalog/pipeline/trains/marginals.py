"""How likely each of many overlapping hypotheses is, when no two that share a member can both be true.

Each member gets a price, such that the hypotheses that hold it are together at most certain. The prices minimise a
convex function, so unlike belief propagation this does not count twice a rivalry that runs through several members.
"""

from collections import defaultdict
from collections.abc import Collection, Hashable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from orbkeep.model import Array

if TYPE_CHECKING:
    from scipy.sparse import csr_array

# Prices halve the log odds of a swap between two hypotheses, which doubled scores make up for. That is exact for a
# swap, and twice too sure of a lone hypothesis against nothing.
_SHARPNESS = 2.0
_MOST_STEPS, _ROUGHLY, _EXACTLY, _RIDGE = 40, 1e-1, 1e-9, 1e-10


def marginals(members: Sequence[Collection[Hashable]], scores: Sequence[float]) -> Array:
    """The probability of each hypothesis. Its score is its log odds against its members' being left over."""
    if not members:
        return np.zeros(0)
    holds, gains = _incidence(members), _SHARPNESS * np.array(scores, float)
    # Newton's method needs a near start, so the scores begin flat and are doubled in turn.
    halvings, prices = int(np.log2(max(gains.max(), 1.0))), np.zeros(holds.shape[1])
    for left in range(halvings, -1, -1):
        prices = _minimised(holds, gains / 2**left, 2 * prices, _ROUGHLY if left else _EXACTLY)
    return np.exp(gains - holds @ prices)


def _incidence(members: Sequence[Collection[Hashable]]) -> "csr_array":
    """[hypothesis, member]. Members that always go together count as one."""
    from scipy.sparse import csc_array  # It takes a tenth of a second to load, which most nights can spare.

    holders = defaultdict(list)
    for index, own in enumerate(members):
        for member in own:
            holders[member].append(index)
    columns = sorted(set(map(tuple, holders.values())))
    starts = np.cumsum([0, *map(len, columns)])
    return csc_array((np.ones(starts[-1]), np.concatenate(columns), starts), (len(members), len(columns))).tocsr()


def _minimised(holds: "csr_array", gains: Array, prices: Array, tolerance: float) -> Array:
    """A member that is left over is a hypothesis too, with no gain."""

    def cost(trial: Array) -> float:
        return np.exp(np.minimum(np.append(gains - holds @ trial, -trial), 100)).sum() + trial.sum()

    held_by, row_sizes = holds.T.tocsr(), np.diff(holds.indptr)
    weighted, diagonal = holds.copy(), np.diag_indices(len(prices))
    for _ in range(_MOST_STEPS):
        chances, left_over = np.exp(gains - holds @ prices), np.exp(-prices)
        excess, weighted.data = held_by @ chances + left_over - 1, np.repeat(chances, row_sizes)
        curvature = (held_by @ weighted).toarray()
        curvature[diagonal] += left_over + _RIDGE
        step = np.linalg.solve(curvature, excess)
        fall, before, share = excess @ step, cost(prices), 1.0
        if fall < tolerance:
            break
        while cost(prices + share * step) > before - share * fall / 4 and share > _RIDGE:
            share /= 2
        prices = prices + share * step
    return prices
