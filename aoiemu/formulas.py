"""The built-in priority functions, for a policy of your own to call, say with an estimate of p."""

from aoiemu.policies.formulas import (
    age_difference,
    aloha,
    belief,
    greedy,
    max_weight,
    max_weight_debt,
    max_weight_linear,
    round_robin,
    thompson,
    threshold_aloha,
    ucb,
    whittle,
)

__all__ = [
    "age_difference",
    "aloha",
    "belief",
    "greedy",
    "max_weight",
    "max_weight_debt",
    "max_weight_linear",
    "round_robin",
    "thompson",
    "threshold_aloha",
    "ucb",
    "whittle",
]
