"""A scenario as plain data, and back; and changes to a scenario by parameter name."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields, is_dataclass, replace
from itertools import pairwise
from typing import Any

import msgspec

from aoiemu.errors import InputError, brief, unknown, within
from aoiemu.model import checks
from aoiemu.model.arrivals import BernoulliArrivals, EveryFrameArrivals
from aoiemu.model.costs import LinearCost
from aoiemu.model.parts import KINDS, AbsentPart, describe_part, from_table, is_built_in
from aoiemu.model.routes import Hop, channel_of
from aoiemu.model.scenario import Client, Scenario, check_client_count
from aoiemu.model.topology import topology_of

SCENARIO_KEYS = tuple(field.name for field in fields(Scenario) if field.name != "clients")
CLIENT_KEYS = tuple(field.name for field in fields(Client))
_PLAIN_KEYS = ("price", "min_throughput", "max_attempts", "observed")
_FIRST_KEYS = {
    *("clients", "slots_per_frame", "frames", "seed", "policy", "warmup", "threshold"),
    *("name", "weight", "initial_age", "arrivals", "queue", "channel", "feedback", "beta"),
}


def describe(scenario: Scenario) -> dict[str, Any]:
    """The first format's keys are all spelt out, and later ones where they are used."""
    values = {field.name: getattr(scenario, field.name) for field in fields(Scenario)[1:]}
    defaults = {field.name: field.default for field in fields(Scenario)}
    values["conflicts"] = tuple(map(vars, scenario.conflicts))
    return {
        **{
            key: each for key, each in values.items() if key in _FIRST_KEYS or each != defaults[key]
        },
        "clients": [_describe_client(client) for client in scenario.clients],
    }


def _describe_client(client: Client) -> dict[str, Any]:
    return {
        "name": client.name,
        "weight": client.weight,
        "initial_age": client.initial_age,
        "arrivals": describe_part("arrivals", client.arrivals),
        "queue": describe_part("queue", client.queue),
        "channel": describe_part("channel", channel_of(client)),
        "feedback": dict(vars(client.feedback)),
        **({} if client.beta is None else {"beta": client.beta}),
        **({"via": list(map(_describe_hop, client.via))} if client.via else {}),
        **({} if client.cost == LinearCost() else {"cost": describe_part("cost", client.cost)}),
        **({"battery": dict(vars(client.battery))} if client.battery else {}),
        **{key: value for key in _PLAIN_KEYS if (value := getattr(client, key))},
    }


def _describe_hop(hop: Hop) -> dict[str, Any]:
    return {"relay": hop.relay, "channel": describe_part("channel", channel_of(hop))}


def fits_first_format(described: Mapping[str, Any]) -> bool:
    """Could the first release read this description?"""
    return _FIRST_KEYS.issuperset(described) and all(
        _FIRST_KEYS.issuperset(client) and client["channel"]["kind"] not in ("markov", "rayleigh")
        for client in described["clients"]
    )


def check_scenario_keys(keys: Iterable[str]) -> None:
    for key in keys:
        if key in CLIENT_KEYS:
            raise InputError(f"{key} belongs to a client: put it under [[clients]] or [defaults]")
        if key not in SCENARIO_KEYS:
            raise unknown("key", key, [*SCENARIO_KEYS, "clients", "defaults"])


def rebuild(table: Mapping[str, Any]) -> Scenario:
    """The inverse of `describe`, with a stand-in for each of the user's own parts."""
    check_scenario_keys(table.keys() - {"clients"})
    rows = checks.sequence("clients", table.get("clients", ()))
    check_client_count(len(rows))
    clients = []
    for position, row in enumerate(rows, 1):
        with within(f"client {position}"):
            clients.append(from_table(Client, _with_absent_parts(row)))
    return Scenario(**{**table, "clients": clients})


def _with_absent_parts(row: Any) -> Any:
    for role in KINDS if isinstance(row, Mapping) else ():
        part = row.get(role)
        if isinstance(part, Mapping) and part.get("kind") == "custom":
            given = {key: value for key, value in part.items() if key != "kind"}
            row = {**row, role: from_table(AbsentPart, given)}
    if isinstance(row, Mapping) and isinstance(row.get("via"), list):
        row = {**row, "via": list(map(_with_absent_parts, row["via"]))}
    return row


def differences(a: Mapping[str, Any], b: Mapping[str, Any]) -> dict[str, tuple[Any, Any]]:
    """Where two descriptions differ, by the parameter names that `vary` takes."""
    one, other = _flattened(a), _flattened(b)
    keys = dict.fromkeys([*one, *other])
    return {k: (one.get(k), other.get(k)) for k in keys if one.get(k) != other.get(k)}


def _flattened(table: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    flat = {}
    for key, value in table.items():
        if key == "clients" and not prefix:
            flat[key] = [client.get("name") for client in value]
            for client in value:
                own = {key: each for key, each in client.items() if key != "name"}
                flat |= _flattened(own, f"{client.get('name')}.")
        elif isinstance(value, Mapping):
            flat |= _flattened(value, f"{prefix}{key}.")
        else:
            flat[prefix + key] = msgspec.json.decode(msgspec.json.encode(value))  # tuples as lists
    return flat


def vary(scenario: Scenario, changes: Mapping[str, object]) -> Scenario:
    """A copy of the scenario with some parameters changed.

    A parameter is a scenario's key ("frames"), a key of every client ("p", "arrivals.rate"),
    or a key of one client, after its name ("camera.p", "2.feedback.delay").
    """
    clients = list(scenario.clients)
    located = {name: _locate(scenario, name) for name in changes if name not in SCENARIO_KEYS}
    for name, (chosen, path) in located.items():
        if path == ["p"] and f"{name[:-1]}channel" in changes:
            raise InputError(f"{name}: give p or a channel, not both")
        if path[0] == "via" and path[1:]:
            relays = [hop.relay for index in chosen for hop in clients[index].via]
            if not relays and "via" not in changes:
                raise InputError(f"{name}: there are no relays")
            if (relay := _split_relay(path[1:])[0]) not in (None, *relays):
                raise unknown("relay", relay, dict.fromkeys(relays))
    # Whole parts go before their keys, and all clients before one, so that no change hides another.
    for parameter in sorted(
        located, key=lambda name: (len(located[name][1]), -len(located[name][0]))
    ):
        (chosen, path), value = located[parameter], changes[parameter]
        for index in chosen:
            with within(f"client {clients[index].name}"):
                clients[index] = _vary_client(clients[index], path, value)
    if located and topology_of(scenario).has_relays:
        clients = _sharing_changes(scenario.clients, clients)
    own: dict[str, Any] = {key: value for key, value in changes.items() if key in SCENARIO_KEYS}
    return replace(scenario, clients=clients, **own) if changes else scenario


def _sharing_changes(before: Sequence[Client], after: list[Client]) -> list[Client]:
    """Several routes may describe one hop. A change to it in one holds in the others."""

    def hops(client: Client) -> dict[tuple[object, ...], Any]:
        nodes = [None, *(hop.relay for hop in client.via), client.name]
        return dict(zip(pairwise(nodes), (*client.via, client), strict=True))

    old = {ends: channel_of(hop) for client in before for ends, hop in hops(client).items()}
    changed = {
        ends: hop
        for client in after
        for ends, hop in hops(client).items()
        if ends in old and channel_of(hop) != old[ends]
    }

    def updated(ends: tuple[object, ...], hop: Any) -> Any:
        is_stale = ends in changed and channel_of(hop) == old[ends]
        return replace(hop, p=changed[ends].p, channel=changed[ends].channel) if is_stale else hop

    routes = ([updated(*each) for each in hops(client).items()] for client in after)
    return [replace(client, via=via) for *via, client in routes]


def _locate(scenario: Scenario, parameter: str) -> tuple[range, list[str]]:
    """The clients that a parameter applies to, and its path within each."""
    words = parameter.split(".")
    for cut in range(1, len(words)):
        name = ".".join(words[:cut])
        if name in scenario.names and words[cut] in CLIENT_KEYS:
            index = scenario.names.index(name)
            return range(index, index + 1), words[cut:]
    if words[0] in CLIENT_KEYS:
        return range(len(scenario.clients)), words
    named = [f"{name}.{key}" for name in scenario.names[:100] for key in CLIENT_KEYS]
    raise unknown("parameter", parameter, [*SCENARIO_KEYS, *CLIENT_KEYS, *named])


def _vary_hop(hop: Hop, path: list[str], value: Any) -> Any:
    """The path is a hop's key, for every hop, or that after a relay's name."""
    relay, own = _split_relay(path)
    return _vary_client(hop, own, value) if relay in (None, hop.relay) else hop


def _split_relay(path: list[str]) -> tuple[str | None, list[str]]:
    cut = next((at for at, word in enumerate(path) if word in ("p", "channel")), None)
    if cut is None:
        raise unknown("key of a hop", path[-1], ("p", "channel"))
    return ".".join(path[:cut]) or None, path[cut:]


def _vary_client(client: Any, path: list[str], value: Any) -> Any:
    key, *rest = path
    if key == "via" and rest:
        return replace(client, via=[_vary_hop(hop, rest, value) for hop in client.via])
    if rest:
        part: Any = channel_of(client) if key == "channel" else getattr(client, key)
        if path == ["arrivals", "rate"] and isinstance(part, EveryFrameArrivals):
            part = BernoulliArrivals(1.0)  # the same process, with a rate to change
        if part is None:
            raise InputError(f"it has no {key}. Set all of it: {key}={{capacity=..., harvest=...}}")
        known = [field.name for field in fields(part)] if is_dataclass(part) else []
        inner = ".".join(rest)
        if inner not in known:
            raise InputError(
                f"{type(part).__name__} has no parameter {brief(inner)}. "
                f"{_advice(key, part, known)}"
            )
        value = replace(part, **{inner: value})
    if key == "channel":
        return replace(client, p=None, channel=value)
    return replace(client, **{key: value})


def _advice(key: str, part: object, known: list[str]) -> str:
    if key in KINDS and not is_built_in(part) and not known:
        return "To vary a part of your own, make it a dataclass"
    has = f"It has {', '.join(known)}. " if known else ""
    return has + (
        f'For another kind, set all of it: {key}={{kind="...", key=value}}' if key in KINDS else ""
    )
