"""The share of future samples that a box holds, from how many of its own it leaves out.

Both bounds hold for any distribution of independent samples and any dependence between the axes,
although the box was chosen by looking at the samples. Counts need not be whole, so that a
correlated capture can be scaled down to its effective n.
"""

import math

from scipy.special import betaincinv, gammaln


def share_of_any_box(n: float, outside: float, axes: int, epsilon: float) -> float:
    """Holds for every box at once, however it was chosen.

    The bounding box of the samples inside rests on at most f = 2 axes of them. With k samples
    discarded by any rule, it holds less than the share s with probability at most
    C(k + f - 1, k) P(Beta(n + 1 - k - f, k + f) < s) (Campi and Garatti, 2011). Each k is given
    epsilon / ((k + 1) (k + 2)), and those sum to epsilon.
    """
    k, faces = outside, 2 * axes
    ways = gammaln(k + faces) - gammaln(k + 1) - gammaln(faces)
    return _beta_share(n, k + faces, epsilon * math.exp(-ways) / ((k + 1) * (k + 2)))


def share_behind_gate(n: float, outside: float, axes: int, epsilon: float) -> float:
    """For a gate drawn from other samples, and order statistics of those that pass it.

    `outside` counts the samples that the gate stops and those trimmed. The n samples cut space
    into n + 1 statistically equivalent blocks (Tukey, 1947). Each of those samples and each face
    gives up one, and one more pays for the gate's count being random.
    """
    return _beta_share(n, outside + 2 * axes + 1, epsilon)


def _beta_share(n: float, blocks_out: float, level: float) -> float:
    blocks_in = n + 1 - blocks_out
    return float(betaincinv(blocks_in, blocks_out, level)) if blocks_in >= 1 else 0.0
