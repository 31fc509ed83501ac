"""Maximum-likelihood channels for a sequence of 0/1 outcomes."""

import math
from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize
from scipy.special import expit, logit, xlogy

from aoiemu.model.channels import BernoulliChannel, GilbertElliottChannel
from aoiemu.model.parts import build_part
from aoiemu.model.two_state import TwoStateChain

Outcomes = NDArray[np.uint8]

_LOGIT_LIMIT = 16.0
_SEARCH_LENGTH = 20_000


def bernoulli_log_likelihood(outcomes: Outcomes) -> float:
    p = float(outcomes.mean())
    return len(outcomes) * float(xlogy(p, p) + xlogy(1 - p, 1 - p))


def chain_log_likelihood(chain: TwoStateChain, outcomes: Outcomes) -> float:
    """The forward algorithm as a product of 2 x 2 matrices, a byte at a time and then in pairs."""
    to_bad, to_good, p_good, p_bad = chain
    move = np.array([[1 - to_bad, to_bad], [to_good, 1 - to_good]])
    by_bit = np.array([move * [1 - p_good, 1 - p_bad], move * [p_good, p_bad]])
    by_byte = by_bit
    for _ in range(3):
        by_byte = (by_byte[:, None] @ by_byte[None, :]).reshape(-1, 2, 2)
    whole = len(outcomes) // 8 * 8
    steps = np.concatenate((by_byte[np.packbits(outcomes[:whole])], by_bit[outcomes[whole:]]))
    log_scale = 0.0
    while len(steps) > 1:
        paired = len(steps) // 2 * 2
        steps = np.concatenate((steps[:paired:2] @ steps[1:paired:2], steps[paired:]))
        scales = np.einsum("ijk->i", steps)
        steps /= scales[:, None, None]
        log_scale += float(np.log(scales).sum())
    return log_scale + math.log(np.sum([1 - chain.bad_share, chain.bad_share] @ steps[0]))


def fit_chain(outcomes: Outcomes) -> TwoStateChain:
    """The likelihood has several hills, so climb from several starts and refine the best."""

    def climb(start: NDArray[np.float64], part: Outcomes) -> tuple[float, list[float]]:
        found = minimize(
            lambda logits: -chain_log_likelihood(TwoStateChain(*expit(logits)), part),
            start,
            method="L-BFGS-B",
            bounds=[(-_LOGIT_LIMIT, _LOGIT_LIMIT)] * 4,
            options={"eps": 1e-6, "ftol": 1e-12, "maxiter": 100},
        )
        return found.fun, found.x.tolist()

    p = float(np.clip(outcomes.mean(), 0.01, 0.99))
    moves = [(0.003, 0.003), (0.01, 0.1), (0.1, 0.01), (0.2, 0.2), (0.8, 0.8)]
    gaps = (0.3, 0.9)
    starts = [
        logit([*move, p + gap * (1 - p), p * (1 - gap)]) for move, gap in product(moves, gaps)
    ]
    # The start of a long recording may be quiet, so the search sees stretches from all over it.
    stretches = np.array_split(outcomes, 10)
    part = np.concatenate([each[: _SEARCH_LENGTH // 10] for each in stretches])
    _, best = min(climb(start, part) for start in starts)
    to_bad, to_good, p_good, p_bad = expit(climb(np.array(best), outcomes)[1]).tolist()
    if p_good < p_bad:
        return TwoStateChain(to_good, to_bad, p_bad, p_good)
    return TwoStateChain(to_bad, to_good, p_good, p_bad)


@dataclass(frozen=True)
class FittedChannel:
    kind: str
    parameters: dict[str, float]
    log_likelihood: float
    bic: float
    """The Bayesian information criterion: lower is better, and 10 lower is decisive."""

    @property
    def channel(self) -> BernoulliChannel | GilbertElliottChannel:
        """A link that never delivers has a fit, but is no channel."""
        found: BernoulliChannel | GilbertElliottChannel = build_part(
            "channel", {"kind": self.kind, **self.parameters}
        )
        return found

    @property
    def toml(self) -> str:
        values = "".join(f", {key} = {value!r}" for key, value in self.parameters.items())
        return f'channel = {{ kind = "{self.kind}"{values} }}'


def _rounded(probability: float) -> float:
    return float(f"{probability:.6g}")


def fit_channels(outcomes: NDArray[np.uint8]) -> dict[str, FittedChannel]:
    def fitted(
        kind: str, parameters: dict[str, float], likelihood: float
    ) -> dict[str, FittedChannel]:
        penalty = len(parameters) * math.log(max(2, len(outcomes)))
        rounded = {name: _rounded(value) for name, value in parameters.items()}
        return {kind: FittedChannel(kind, rounded, likelihood, penalty - 2 * likelihood)}

    found = fitted("bernoulli", {"p": float(outcomes.mean())}, bernoulli_log_likelihood(outcomes))
    if not outcomes.any():
        return found
    chain = fit_chain(outcomes)
    return found | fitted("gilbert_elliott", chain._asdict(), chain_log_likelihood(chain, outcomes))
