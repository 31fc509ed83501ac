"""trace, explain, verify, diff and check-policy."""

import json
import random
import subprocess
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from strategies import any_scenarios, policies
from support import (
    COMMAND,
    SCENARIOS,
    Newest,
    ages_by_frame,
    events_of,
    examples,
    fig6,
    picks_of,
    write,
)

import aoiemu
from aoiemu import Client, ListedArrivals, RecordedChannel, Scenario
from aoiemu.events import Decision, Idle

pytestmark = pytest.mark.filterwarnings("ignore:.*unstable FIFO")

MIXED = aoiemu.vary(aoiemu.load_scenario(SCENARIOS / "mixed_network.toml"), {"frames": 14})


def logged(scenario, policy=None, name="run.jsonl"):
    aoiemu.run(scenario, policy, log=name, overwrite=True)
    return name


def test_trace_filters(cli):
    log, events = logged(fig6(), name="run.jsonl.gz"), events_of(fig6())
    assert list(aoiemu.trace(log)) == events
    wanted = [
        e
        for e in events
        if e.event in ("loss", "delivery") and e.client == "2" and 5 <= e.frame <= 9
    ]
    flags = ["--client", 2, "--kind", "loss,delivery", "--frames", "5:9"]
    lines = [json.loads(line) for line in cli("trace", log, *flags, "--jsonl").out.splitlines()]
    assert [(line["frame"], line["slot"]) for line in lines] == [(e.frame, e.slot) for e in wanted]
    assert cli("trace", log, *flags, "--json").json == {"events": lines}
    assert len(cli("trace", log, *flags, "--limit", 3).out.splitlines()) == 1 + 3
    assert cli("trace", log, "--kind", "duplicate", "--json").json == {"events": []}
    assert "did you mean 'loss'" in cli("trace", log, "--kind", "los").err
    table = aoiemu.trace(log).to_polars()
    assert table["event"].to_list() == [event.event for event in events]
    assert table["all_but"].drop_nulls().to_list() == [
        list(e.all_but) for e in events if getattr(e, "all_but", ())
    ]


def test_trace_follows_one_packet_through_shared_events():
    log = logged(
        Scenario([Client(1), Client(channel=RecordedChannel("0", repeat=True))], 2, 5), "greedy"
    )
    kinds = [[e.event for e in aoiemu.trace(log, clients=name, packet=1)] for name in "12"]
    assert kinds[0] == ["arrival", "decision", "transmission", "delivery", "feedback"]
    assert kinds[1] == ["arrival", "decision", "transmission", "loss", "feedback", "discard"]


def test_trace_is_quiet_when_its_pipe_closes():
    command = [*COMMAND, "trace", logged(fig6(frames=5000))]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.readline()
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)


@pytest.mark.parametrize(
    ("clients", "cause", "slots"),
    [
        ([Client(channel=RecordedChannel("1000001111"))], "losses", (5, 0, 0)),
        ([Client(1, arrivals=ListedArrivals([1, 7, 8, 9]))], "no packet to send", (0, 0, 5)),
        ([Client(1), Client(1, weight=4.5, name="hog")], "passed over for hog", (0, 4, 0)),
    ],
)
def test_episodes_name_their_cause(clients, cause, slots):
    log = logged(Scenario(clients, frames=10), lambda age, weight: age * weight)
    worst = aoiemu.episodes(log, 1)[0]
    assert (worst.client, worst.cause, worst.delivered) == ("1", cause, True)
    assert (worst.losses, worst.passed_over, worst.no_packet) == slots
    assert worst.peak_age == sum(slots) + 1


@examples(40)
@given(any_scenarios, policies, st.data())
def test_explain_sees_what_the_scheduler_saw(scenario, policy, data):
    log, events = logged(scenario, policy), events_of(scenario, policy)
    ages = ages_by_frame(scenario, events)
    assert aoiemu.episodes(log, 1)[0].peak_age == max(map(max, ages))
    decisions = [event for event in events if isinstance(event, Decision | Idle)]
    for decision in data.draw(st.lists(st.sampled_from(decisions), min_size=4, max_size=4)):
        found = aoiemu.explain(log, decision.frame, decision.slot)
        assert [client.age for client in found.clients] == ages[decision.frame - 1]
        assert found.picked == getattr(decision, "client", None)
        if found.picked:
            winner = found.clients[scenario.names.index(found.picked)]
            assert (winner.believed_age, winner.packet) == (decision.age, decision.packet)
            assert found.notes == []  # so the priorities, worked out again, give the same pick
            assert (winner.priority is None) == policy.startswith("randomized")


def test_explain_ties_and_own_policies(cli):
    write("mine.py", "def level(age): return min(age, 2) * 1.5")
    log = logged(aoiemu.load_scenario(SCENARIOS / "fig4.toml"), "mine.py:level")
    assert "code with --policy" in cli("explain", log, "--frame", 2).out
    found = cli(
        "explain", log, "--frame", 2, "--slot", 2, "--policy", "mine.py:level", "--json"
    ).json
    assert [client["priority"] for client in found["clients"]] == [1.5, 1.5, None, 3, 3]
    assert (found["picked"], found["tied_with"], found["outcome"]) == ("4", ["5"], "delivery")
    other = aoiemu.explain(log, 2, policy=lambda index: index)
    assert "not the code that ran" in str(other) and "would pick client 5" in str(other)
    assert cli("explain", log, "--frame", 9).status == 2


@given(any_scenarios, policies)
def test_every_run_verifies(scenario, policy):
    found = aoiemu.verify(logged(scenario, policy), rerun=True, scenario=scenario)
    assert (found.ok, found.reproduced, found.events) == (
        True,
        True,
        len(events_of(scenario, policy)),
    )


def verified(lines, **options):
    Path("changed.jsonl").write_bytes(b"".join(lines))
    return aoiemu.verify("changed.jsonl", **options)


@pytest.mark.parametrize("scenario", [fig6(frames=8), MIXED], ids=["paper", "mixed"])
def test_dropped_repeated_and_swapped_lines_are_found(scenario):
    lines = Path(logged(scenario)).read_bytes().splitlines(keepends=True)
    for at, line in enumerate(lines):
        # The rules cannot foresee a random arrival, or fix the order of two; a rerun can.
        rerun = scenario is MIXED and b"arrival" in line
        before, after = lines[:at], lines[at + 1 :]
        assert verified(before + after, rerun=rerun).line == at + 1
        assert verified([*before, line, line, *after]).line == at + 2
        if after:
            assert verified([*before, after[0], line, *after[1:]], rerun=rerun).line == at + 1


@pytest.mark.parametrize("scenario", [fig6(frames=6), MIXED], ids=["paper", "mixed"])
def test_edited_lines_are_found(scenario):
    lines = Path(logged(scenario)).read_bytes().splitlines(keepends=True)
    others = {
        "delivery": "loss",
        "loss": "delivery",
        "duplicate": "delivery",
        "replaced": "expired",
    }
    others |= dict(zip(scenario.names, scenario.names[1:] + scenario.names[:1], strict=True))
    for at, line in enumerate(lines[1:], 1):
        for key, value in json.loads(line).items():
            edit = (
                not value
                if isinstance(value, bool)
                else value + 1
                if isinstance(value, int)
                else others.get(str(value))
            )
            if edit is not None:
                edited = json.dumps(json.loads(line) | {key: edit}).encode() + b"\n"
                changed = [*lines[:at], edited, *lines[at + 1 :]]
                found = verified(changed)
                # Another client, or another outcome, may be legal until a later line denies it.
                assert found.line == at + 1 or (key in ("client", "event") and found.line > at + 1)


def test_only_a_rerun_finds_a_wrong_seed_or_policy(cli):
    text = Path(logged(fig6())).read_bytes()
    for old, new in [(b'"seed":1', b'"seed":2'), (b"max_weight", b"greedy")]:
        assert verified([text.replace(old, new)]).ok
        ran = cli("verify", "changed.jsonl", "--rerun", "--json")
        assert (ran.status, ran.json["reproduced"]) == (1, False)
    assert cli("verify", "run.jsonl").status == 0
    assert "partial" in verified([text[:5000]]).fault


def test_a_rerun_asks_for_the_users_code():
    scenario = aoiemu.vary(fig6(), {"queue": Newest()})
    with pytest.raises(aoiemu.InputError, match="Newest is your own code"):
        aoiemu.verify(logged(scenario), rerun=True)
    with pytest.raises(aoiemu.InputError, match="differ in seed"):
        aoiemu.verify("run.jsonl", rerun=True, scenario=aoiemu.vary(scenario, {"seed": 9}))
    with pytest.raises(aoiemu.InputError, match="--policy"):
        aoiemu.verify(logged(fig6(), lambda age: age), rerun=True)


def test_diff(cli):
    heavier = aoiemu.vary(fig6(), {"2.weight": 1.5})
    found = cli(
        "diff", logged(fig6(), "whittle", "a.jsonl"), logged(heavier, "greedy", "b.jsonl"), "--json"
    ).json
    assert found["setup"] == {
        "policy.name": {"a": "whittle", "b": "greedy"},
        "2.weight": {"a": 1, "b": 1.5},
    }
    a, b = picks_of(events_of(fig6(), "whittle")), picks_of(events_of(heavier, "greedy"))
    alike, parting = found["slots_alike"], found["parting"]
    assert a[:alike] == b[:alike]
    assert (
        (parting["a"]["picked"], parting["b"]["picked"])
        == (a[alike], b[alike])
        != (b[alike], a[alike])
    )
    change = aoiemu.run(heavier, "greedy").ewsaoi - aoiemu.run(fig6(), "whittle").ewsaoi
    assert found["statistics"]["ewsaoi"]["change"] == change
    assert "agree in all 600 slots" in cli("diff", "a.jsonl", "a.jsonl").out


def test_names_stay_text_in_the_terminal(cli):
    name = "\x1b[2J[bold]x\n\u202e\x9b"
    log = logged(Scenario([Client(0.5, name=name)], frames=5))
    commands = [
        ["report"],
        ["trace"],
        ["trace", "--jsonl"],
        ["trace", "--episodes", 2],
        ["explain", "--frame", 1],
    ]
    for command in [*commands, ["diff", log], ["trace", "--client", "other"]]:
        ran = cli(*command, log)
        assert "[bold]x\\n" in ran.out + ran.err
        assert not set("\x1b\u202e\x9b") & set(ran.out + ran.err)
    assert "<b>" not in aoiemu.run(Scenario([Client(1, name="<b>")]))._repr_html_()


class Unseeded:
    def select(self, view):
        return random.choice(view.waiting)


class Seeded:
    def select(self, view):
        return view.rng.choice(view.waiting)


class Careless:
    def select(self, view):
        return view.age.index(max(view.age))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("policy", "kinds", "compiled"),
    [
        ("whittle", set(), True),
        (lambda age, weight: age * weight, set(), True),
        (Seeded, set(), False),
        (Unseeded, {"randomness"}, False),
        (Careless, {"failure"}, False),
        (lambda p: p, {"starvation"}, True),
    ],
)
def test_check_policy(policy, kinds, compiled):
    found = aoiemu.check_policy(policy)
    assert ({each.kind for each in found.findings}, found.compiled) == (kinds, compiled)
    assert found.ok == (not kinds)


def test_check_policy_exits_with_1_on_a_fault(cli):
    write("mine.py", "def divides(age, p): return age / (1 - p)")
    ran = cli("check-policy", "mine.py:divides")
    assert ran.status == 1
    assert "error-free channels" in ran.out and "ZeroDivisionError" in ran.out


def test_partial_logs_can_be_inspected(cli):
    whole = Path(logged(fig6(), name="whole.jsonl")).read_bytes()
    Path("cut.jsonl").write_bytes(whole[: len(whole) // 2])
    assert "partial" in cli("trace", "cut.jsonl", "--episodes", 1).err
    assert "PARTIAL: B" in cli("diff", "whole.jsonl", "cut.jsonl").out
    assert (
        cli("explain", "cut.jsonl", "--frame", 50).out
        == cli("explain", "whole.jsonl", "--frame", 50).out
    )
    assert "stops in frame" in cli("explain", "cut.jsonl", "--frame", 190).err


@pytest.mark.parametrize("base", [10**18, 10**400], ids=["rounds", "overflows"])
def test_explain_compares_large_priorities_exactly(base):
    def huge(index):
        return base + index

    found = aoiemu.explain(logged(fig6(frames=1), huge), 1, policy=huge)
    assert (found.picked, found.tied_with, found.notes) == ("2", [], [])
