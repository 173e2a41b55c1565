"""Fits A(q) y = B(q) u + c + C(q) e, and chooses its structure on rows that did not fit it.

C(q) = (1 - λ/q)^k is taken from a short list, so each fit is linear least squares on signals that
have been filtered by 1/C. With λ = 0 that is an ARX model, which mistakes a sensor's noise for fast
dynamics; a λ near the plant's own poles gives an output-error model, which does not.

The log is cut into blocks of consecutive ticks, and each block is predicted by a fit to the rest.
Signals are indexed by tick, phase and column. A log that is faster than the ticks can be sampled at
several phases of a tick, and all of them are fitted together.
"""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from kendama_core.arrays import Bools, Floats, Ints

BLOCKS = 8
HIGHEST_ORDER, LONGEST_DELAY = 4, 24  # ticks
POLES = (0.0, 0.4, 0.65, 0.8, 0.9, 0.95, 0.98)  # λ
FILTER_SPANS = 5  # time constants of 1/C that must fit in a block, or one block tells of the next
FURTHEST_AHEAD = 40  # ticks
TICKS_TO_CHOOSE = 8000  # the structure is chosen on the liveliest stretch of this length
SIMPLER = 0.01  # of the error's variance: the least that each further coefficient must save
RIDGE = 1e-11


@dataclass(frozen=True)
class Structure:
    order: int
    delays: tuple[int, ...]  # of each input, in whole ticks beyond the one that any input takes
    pole: float  # λ
    coupled: bool  # each output depends on the others' past too

    @property
    def noise_polynomial(self) -> Floats:
        return np.asarray(np.poly([self.pole] * min(self.order, 2)))


@dataclass(frozen=True, eq=False)
class Armax:
    """y_t = Σ_k on_outputs[k] y_(t-1-k) + Σ_k on_inputs[k] u_(t-1-k) + constant + C(q) e_t."""

    structure: Structure
    on_outputs: Floats  # (order, p, p)
    on_inputs: Floats  # (order + the longest delay, p, m)
    constant: Floats
    residuals: Floats  # e, from the fit that left out the tick's block. NaN where there is none
    evidence: Floats  # that each input has an effect: twice the log of the likelihood ratio


class _Regression:
    """The lagged and filtered signals, with their products summed over each block."""

    def __init__(self, u: Floats, y: Floats, usable: Bools, of: Structure, lags: int) -> None:
        from scipy.signal import lfilter

        C, both = of.noise_polynomial, np.concatenate([y, u], axis=2)
        both = both[0] + lfilter([C.sum()], C, both - both[0], axis=0)  # from rest, at unit gain
        self.p, self.m, self._gain, self._lags = y.shape[2], u.shape[2], C.sum(), lags
        past = sliding_window_view(np.vstack([both[[0] * lags], both]), lags + 1, axis=0)
        # The columns are y and then u, for each lag from 0, and last the constant.
        rows = past[..., ::-1].swapaxes(2, 3).reshape(*y.shape[:2], -1)
        rows = np.dstack([rows, np.ones(y.shape[:2])]) * usable[:, None, None]
        first = int(usable.argmax())
        self.edges = np.linspace(first, len(y), BLOCKS + 1).astype(int)
        self._blocks = np.split(rows, self.edges)[1:-1]
        self._own = np.stack(
            [np.tensordot(block, block, ((0, 1), (0, 1))) for block in self._blocks]
        )
        self._all = self._own.sum(axis=0)

    def _columns(self, of: Structure, output: int, without: int | None) -> Ints:
        width, lags = self.p + self.m, np.arange(1, of.order + 1)
        columns = [lags * width + i for i in range(self.p) if of.coupled or i == output]
        columns += [
            (lags + d) * width + self.p + j for j, d in enumerate(of.delays) if j != without
        ]
        return np.append(np.concatenate(columns), len(self._all) - 1)

    def errors(self, of: Structure, held_out: bool, without: int | None = None) -> Floats:
        """The weights that turn a row into each output's error: for each block, or for them all."""
        sums = self._all - self._own if held_out else self._all[None]
        weights = np.zeros((len(sums), len(self._all), self.p))
        for i in range(self.p):
            used = self._columns(of, i, without)
            gram = sums[:, used[:, None], used] + RIDGE * self._all[-1, -1] * np.eye(len(used))
            weights[:, used, i] = -np.linalg.solve(gram, sums[:, used, i, None])[..., 0]
            weights[:, i, i] = 1.0
        return weights

    def loss(self, of: Structure, held_out: bool = True, without: int | None = None) -> float:
        """The logarithms of the outputs' squared errors one tick ahead, summed."""
        weights = self.errors(of, held_out, without)
        squares = (weights * ((self._own if held_out else self._all) @ weights)).sum(axis=(0, 1))
        return float(np.log(np.maximum(squares, RIDGE * self._all[-1, -1])).sum())

    def residuals(self, weights: Floats) -> list[Floats]:
        return [block @ own / self._gain for block, own in zip(self._blocks, weights, strict=True)]

    def polynomials(self, weights: Floats) -> Floats:
        """The coefficients by block, lag from 1, output and signal."""
        by_lag = weights[:, :-1].reshape(len(weights), self._lags + 1, self.p + self.m, self.p)
        return np.asarray(-by_lag[:, 1:].swapaxes(2, 3))

    def loss_ahead(self, of: Structure, ticks: int) -> float:
        """As `loss`, for the mean square over predictions of 1 to `ticks` ticks."""
        weights = self.errors(of, held_out=True)
        A, C = self.polynomials(weights)[..., : self.p], np.append(of.noise_polynomial, [0] * ticks)
        response = [np.tile(np.eye(self.p), (BLOCKS, 1, 1))]  # of the outputs to one e
        for k in range(1, ticks):
            earlier = sum(A[:, i] @ response[k - 1 - i] for i in range(min(of.order, k)))
            response.append(earlier + C[k] * response[0])
        squares = np.full(self.p, RIDGE * self._all[-1, -1])
        for e, H in zip(self.residuals(weights), np.stack(response, axis=1), strict=True):
            ahead = np.zeros_like(e)
            for k in range(min(ticks, len(e))):
                ahead[k:] += e[: len(e) - k] @ H[k].T
                squares += (ahead**2).sum(axis=(0, 1))
        return float(np.nan_to_num(np.log(squares).sum(), nan=np.inf))


def fit_armax(u: Floats, y: Floats, usable: Bools, highest_order: int, longest: int) -> Armax:
    """Of signals with a mean of 0 and a deviation of 1. Only `usable` ticks are predicted."""
    moves = np.cumsum(np.abs(np.diff(u, axis=0, prepend=u[:1])).sum(axis=(1, 2)) * usable)
    length = min(TICKS_TO_CHOOSE, len(u))
    start = int((moves[length - 1 :] - moves[: len(u) - length + 1]).argmax())
    part = slice(start, start + length)
    with np.errstate(over="ignore", invalid="ignore"):  # an unstable candidate simply loses
        best = _choose(u[part], y[part], usable[part], highest_order, longest)
    whole = _Regression(u, y, usable, best, best.order + max(best.delays))
    residuals = np.full_like(y[:, 0], np.nan)
    held_out = whole.residuals(whole.errors(best, held_out=True))
    residuals[whole.edges[0] :] = np.vstack(held_out)[:, 0]
    residuals[~usable] = np.nan
    weights, p = whole.errors(best, held_out=False), y.shape[2]
    polynomials = whole.polynomials(weights)[0]
    losses = [whole.loss(best, False, without) for without in (None, *range(u.shape[2]))]
    evidence = usable.sum() * (np.array(losses[1:]) - losses[0])
    on_outputs, on_inputs = polynomials[: best.order, :, :p], polynomials[..., p:]
    return Armax(best, on_outputs, on_inputs, -weights[0, -1], residuals, evidence)


def _choose(u: Floats, y: Floats, usable: Bools, highest_order: int, longest: int) -> Structure:
    (ticks, _, m), p, scores = u.shape, y.shape[2], {}
    price = max(SIMPLER, np.log(ticks) / ticks)
    poles = [pole for pole in POLES if FILTER_SPANS * pole / (1 - pole) <= ticks / BLOCKS]
    ahead = int(np.clip(ticks // BLOCKS, 3, FURTHEST_AHEAD))
    for pole, order in product(poles, range(1, highest_order + 1)):
        trial = Structure(order, (0,) * m, pole, False)
        if order <= 2:  # the filter is the same from there on
            regression = _Regression(u, y, usable, trial, highest_order + longest)
        for j in [*range(m)] * min(m, 2):
            before, after = trial.delays[:j], trial.delays[j + 1 :]
            others = (replace(trial, delays=(*before, d, *after)) for d in range(longest + 1))
            trial = min(others, key=lambda s: regression.loss(s) + price / 4 * s.delays[j])
        for each in (trial, replace(trial, coupled=True))[: min(p, 2)]:
            count = order * (m + (p if each.coupled else 1))
            scores[each] = regression.loss_ahead(each, ahead) + price * p * count
    return min(scores, key=scores.__getitem__)
