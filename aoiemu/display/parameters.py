"""A sweep's parameters, in words."""

from collections.abc import Mapping

from aoiemu.model.description import CLIENT_KEYS

_WORDS = {
    "slots_per_frame": "slots per frame, T",
    "frames": "frames, K",
    "transmissions_per_slot": "transmissions per slot, N",
    "warmup": "warm-up (frames)",
    "threshold": "age threshold (frames)",
    "p": "success probability, p",
    "via.p": "success probability of the relays' hops",
    "initial_age": "initial age (frames)",
    "arrivals.rate": "arrival rate (packets per frame)",
    "arrivals.period": "arrival period (frames)",
    "feedback.delay": "feedback delay (slots)",
    "channel.p_good": "success probability in the good state",
    "channel.p_bad": "success probability in the bad state",
    "channel.good_to_bad": "chance of turning bad",
    "channel.bad_to_good": "chance of turning good",
    "price": "price of a transmission",
    "max_attempts": "power budget (transmissions per frame)",
    "min_throughput": "required throughput (deliveries per frame)",
    "battery.capacity": "battery capacity (units)",
    "battery.harvest": "harvest (units per frame)",
    "channel.doppler": "Doppler shift times slot length",
    "channel.mean_snr_db": "mean SNR (dB)",
    "policy.min_age": "lowest age that sends (frames)",
}


def in_words(parameter: str) -> str:
    if parameter in _WORDS:
        return _WORDS[parameter]
    first, *rest = words = parameter.removeprefix("policy.").split(".")
    if first == "via" and len(rest) > 1:
        return _of(in_words(".".join(rest[1:])), f"the hop to {rest[0]}")
    for cut in range(1, len(words)) if first not in CLIENT_KEYS else ():
        if words[cut] in CLIENT_KEYS:
            return _of(in_words(".".join(words[cut:])), f"client {'.'.join(words[:cut])}")
    return " ".join(words).replace("_", " ")


def _of(text: str, owner: str) -> str:
    """The owner goes before any symbol or unit."""
    cut = min(text.find(mark) % (len(text) + 1) for mark in (",", " ("))
    return f"{text[:cut]} of {owner}{text[cut:]}"


def spelt(value: object) -> str:
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def named(parameters: Mapping[str, object]) -> str:
    return ", ".join(f"{name} = {spelt(value)}" for name, value in parameters.items())
