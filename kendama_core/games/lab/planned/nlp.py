"""IPOPT for a program whose costly part is one function, applied at every knot.

The program is stated in its unknowns x and in symbols y for that function's values, where
y_k = knot(u_k) and u is affine in x. CasADi differentiates the program and one knot apart, and the
chain rule joins them. Differentiating all the knots as one graph takes ten times as long.
"""

from typing import Any

import casadi as ca

_CASADI = {"print_time": False, "calc_lam_p": False, "no_nlp_grad": True}
_IPOPT = {
    "print_level": 0,
    "sb": "yes",
    "max_iter": 300,
    "tol": 1e-4,
    "mumps_pivot_order": 0,
    "mumps_permuting_scaling": 0,
    "mumps_scaling": 0,
}


def knotted_solver(program: dict[str, Any], knot: ca.Function, u: Any, y: Any) -> ca.Function:
    """`program` has CasADi's x, p, f and g. Both u and y have a column for each knot."""
    x, p, f, g = (program[key] for key in "xpfg")
    w, on_f, on_g = ca.veccat(x, y), ca.SX.sym("on_f"), ca.SX.sym("on_g", g.numel())
    inputs = ca.Function("inputs", [x, p], [u, ca.jacobian(u, x)])
    values = ca.Function("values", [w, p], [f, g])
    slopes = ca.Function("slopes", [w, p], [ca.jacobian(g, w)])
    curvature = ca.Function("curvature", [w, p, on_f, on_g], ca.hessian(on_f * f + on_g.T @ g, w))
    one, on_y = ca.SX.sym("u", u.shape[0]), ca.SX.sym("on_y", y.shape[0])

    def at_knots(derivative: Any, symbols: list[Any], *arguments: Any) -> Any:
        each = ca.Function("each", symbols, [derivative], {"cse": True}).map(u.shape[1])
        return ca.diagcat(*ca.horzsplit(each(*arguments), one.numel()))

    X, P, F, G = (ca.MX.sym("mx", symbol.numel()) for symbol in (x, p, on_f, on_g))
    U, dU = inputs(X, P)
    W = ca.veccat(X, knot.map(u.shape[1])(U))
    dW = ca.vertcat(ca.DM.eye(x.numel()), at_knots(ca.jacobian(knot(one), one), [one], U) @ dU)
    outer, gradient = curvature(W, P, F, G)
    weights = ca.reshape(gradient[x.numel() :], y.shape)
    inner = at_knots(ca.hessian(on_y.T @ knot(one), one)[0], [one, on_y], U, weights)
    hessian = ca.triu(dW.T @ (outer @ dW) + dU.T @ (inner @ dU))
    cost, rows = values(W, P)
    cost_slope = ca.Function("cost_slope", [w, p], [ca.gradient(f, w)])
    derivatives = {
        "grad_f": ca.Function("grad_f", [X, P], [cost, ca.densify(dW.T @ cost_slope(W, P))]),
        "jac_g": ca.Function("jac_g", [X, P], [rows, slopes(W, P) @ dW]),
        "hess_lag": ca.Function("hess_lag", [X, P, F, G], [hessian]),
    }
    whole = {"x": X, "p": P, "f": cost, "g": rows}
    return ca.nlpsol("plan", "ipopt", whole, _CASADI | derivatives | {"ipopt": _IPOPT})
