"""The interior-point method's constants.

"W&B" is Wächter and Biegler (2006), whose symbol for the constant is given. The values are ours: they were
tuned together, on published optimal-control problems and on moves of vendors' arms, and on no single one.
Costs count as shares of the cost's size, and rows and unknowns as shares of their scales, so none has a unit.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Options:
    # The barrier. The gap is the sum of s z over the inequalities.
    first_gap: float = 30.0  # large, so that the first steps head for the middle of the limits
    push: float = 0.05  # the least first slack (W&B kappa_1)
    gap_ratio: float = 5.0  # by which the gap falls (1 / kappa_mu)
    centred: float = 0.5  # it falls once the last step has left this much of it to gain (kappa_epsilon)
    shifted: float = 30.0  # a step under a heavy shift understates what is left by about this factor
    eager: float = 0.05  # it falls again, with no step, while the next would gain only this much of it
    regrow: float = 3.0  # it rises by this when bounds cut short a step that has much to gain
    tracked_gap: float = 0.3  # a cost that outgrows its size takes the barrier along up to this gap
    shrunk: float = 0.0  # so does one that falls under this share of its size, where a wide gap is no help

    # The end.
    solved: float = 0.2  # of the tolerance: what Newton's step may still promise
    least_binding: float = 1.0  # however few rows seem to bind, this share of the gap is taken to be a loss
    most_final_gap: float = 1e-3
    window: int = 10  # iterations that gain less than the tolerance each, after which the cost has settled

    # The step.
    reach: float = 0.99  # of the way to a bound (tau_min)
    least_product: float = 1e-2  # s z stays within these multiples of mu (kappa_Sigma)
    most_product: float = 1e5
    slack_reset: float = 0.2  # a row that has this much of its slack left takes its true room as the slack
    correctors: int = 1  # Gondzio's (1996), for steps shorter than the next
    corrector_below: float = 0.7
    equality_softness: float = 1e-9  # the least (delta_c)
    stable: float = 300.0  # softness is the residual over this, as in stabilized SQP (Wright 1998)

    # The shift of the Hessian, until the Newton system has the right inertia (delta_w).
    first_shift: float = 1e-2  # also where a shift starts to count as heavy
    shift_growth: float = 4.0
    shift_decay: float = 4.0
    least_shift: float = 1e-8
    most_shift: float = 1e14
    # A shift inflates the multipliers in proportion to the residuals, and they call for more shift. So beyond
    # this shift, and once a solve has taken this many steps, they are estimated without the residuals.
    heavy: float = 1.0
    late: int = 15

    # The damping is a floor under the shift, which rises after a poor step, as Levenberg and Marquardt's
    # does.
    first_damping: float = 0.1
    damping_growth: float = 3.0
    damping_decay: float = 3.0
    least_damping: float = 1e-3
    jam: float = 0.05  # a step this short is poor too

    # The filter line search.
    feasible: float = 1e-8  # the largest residual of a solution
    corrections: int = 6  # of second order (p_max)
    tidy: float = 1e-3  # an acceptable step is corrected too, if it raises the residual above this
    contraction: float = 0.9  # of the residual: a correction that leaves more is the last
    armijo: float = 1e-4  # (eta_phi)
    filter_margin: float = 1e-5  # (gamma_theta)
    switching: float = 1e-4  # (theta_min)
    ceiling: float = 2.0  # times the first residual, or 1 (theta_max)
    shortest: float = 1e-7  # (alpha_min)

    # Restoration starts when the search fails, or after more than `crawls` steps in a row shorter than
    # `crawl`.
    crawl: float = 0.01
    crawls: int = 8
    restorations: int = 10
    restored: float = 0.1  # the share of the violation that it may leave (kappa_resto)
    defect_weight: float = 10.0  # the dynamics give way less than the constraints do
