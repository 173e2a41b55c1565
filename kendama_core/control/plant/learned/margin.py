"""The margin as a support of the error that the loop will have (after Hewing and Zeilinger, 2018).

A worst case lets each residual push the same way for ever, though most of it is sensor noise that
the next tick undoes. Here the held-out residuals are run, in their order, through the loop's error
dynamics. A tolerance box around the result, as for any noise, is what each limit is tightened by.
"""

import numpy as np

from kendama_core.arrays import Floats
from kendama_core.control.file import Promise
from kendama_core.control.plant.dynamics import Dynamics
from kendama_core.control.plant.learned.fit import SETTLING, Fit, response
from kendama_core.control.plant.learned.log import EXPERIMENT, filled
from kendama_core.control.plant.learned.tube import Margin
from kendama_core.control.plant.learned.tuning import tuned_loop
from kendama_core.control.plant.promise import REGARDLESS
from kendama_core.errors import InputError
from kendama_core.noise.support import ConfidenceSupport, confidence_support, percent_down

MOST_OF_AN_INPUT = 0.1  # of its range, that is kept for feedback at each end
GATE_NOISES, GATE_SPANS = 2.0, 0.1  # a reading is doubted beyond the larger of the two
LEAST_SHARE, GOOD_SHARE = 0.1, 0.9  # of ticks: below them, a refusal and a caveat
LEAST_NOISE = 1e-4  # of an output's deviation, for a log that the model explains exactly


def learn_margin(fit: Fit, epsilon: float, share: float | None) -> tuple[Margin, Promise]:
    plant, known = fit.plant, np.isfinite(fit.residuals).all(axis=1)
    dynamics, u, y = Dynamics.of(plant), filled(fit.log.inputs), filled(fit.log.outputs)
    u_size, y_size = (np.where(each.std(axis=0) > 0, each.std(axis=0), 1.0) for each in (u, y))
    e = fit.residuals[known]
    if fit.order is None:  # a steady error of the user's model is the integral action's to mend
        e = e - e[:SETTLING].mean(axis=0)
    loop = tuned_loop(dynamics, u_size, y_size, np.atleast_2d(np.cov(e.T)))
    normals, on_input = dynamics.limits.normals, dynamics.limits_an_input
    errors = response(loop.F, e @ loop.G.T, np.zeros(len(loop.G))) @ loop.along_limits.T
    errors += e @ (normals[:, : len(plant.A)] @ np.linalg.pinv(np.array(plant.C))).T
    widths = np.minimum(np.abs(errors).max(axis=0), MOST_OF_AN_INPUT * dynamics.spans)
    support = None
    if not on_input.all():
        # A limit and its opposite are one axis of the box.
        alike = np.abs(normals[~on_input] @ normals[~on_input].T) > 1 - 1e-12
        axes, axis_of = np.unique(alike.argmax(axis=1), return_inverse=True)
        samples = errors[:, ~on_input][:, axes]
        support = confidence_support(samples, epsilon, "tolerance", share=share)
        if support.coverage < LEAST_SHARE:
            raise InputError(
                f"the log's errors are worth only {support.effective_n} independent samples, too "
                f"few to learn a margin from. {EXPERIMENT}"
            )
        widths[~on_input] = support.box.reach[axis_of]
    noise = np.maximum(np.quantile(np.abs(e), 0.99, axis=0), LEAST_NOISE * y_size)
    gate = np.maximum(
        GATE_NOISES * np.abs(fit.residuals[known]).max(axis=0), GATE_SPANS * np.ptp(y, axis=0)
    )
    margin = Margin(
        feedback_gain=loop.K.tolist(),
        cancelling_gain=loop.D.tolist(),
        trim_rate=loop.rate,
        widths=widths.tolist(),
        noise=noise.tolist(),
        gate=np.maximum(gate, noise).tolist(),
        rate_weight=plant.rate_weight or 1.0,
        stride=fit.stride,
    )
    return margin, _promise(fit, support, np.hstack([u, y]))


def _promise(fit: Fit, support: ConfidenceSupport | None, logged: Floats) -> Promise:
    if support is None:
        return Promise(text=REGARDLESS)
    ends = zip(fit.log.names, logged.min(axis=0), logged.max(axis=0), strict=True)
    covered = ", ".join(f"{name} from {low:.4g} to {high:.4g}" for name, low, high in ends)
    text = (
        f"The margins were learned from {support.n:,} ticks that did not fit the model. With "
        f"{percent_down(1 - support.epsilon)} confidence, every limit is kept on at least "
        f"{percent_down(support.coverage)} of ticks, even while the plan lies against one. That "
        "holds while the plant behaves as it did in the log and its inputs have the strength to "
        f"correct it, within the range that the log covered: {covered}. Limits are on what the "
        f"sensor reads, so its bias is not allowed for. {REGARDLESS}"
    )
    caveats = []
    if support.coverage < GOOD_SHARE:
        caveats.append(
            f"The log's errors are worth only {support.effective_n} independent samples, so it "
            "proves little. A log ten times as long would prove far more."
        )
    if fit.order is None and not fit.plant.state_is_measured:
        caveats.append("A limit on a state that no output measures is kept for its estimate.")
    figures = {"epsilon": support.epsilon, "share": support.coverage}
    return Promise(text=text, probabilities=figures, caveats=tuple(caveats))
