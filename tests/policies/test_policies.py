"""Each formula by hand-worked values, and the two ways to add a policy."""

import functools
import math
from pathlib import Path

import numpy as np
import pytest
from support import SIGMAS, events_of, fig6, of_kind, picks_of, write

import aoiemu
from aoiemu import Client, Feedback, PolicyError, Scenario
from aoiemu.events import Decision
from aoiemu.events import Feedback as FeedbackEvent
from aoiemu.policies import channel_belief, formulas


def test_max_weight():
    assert formulas.max_weight(age=3, system_time=0, p=0.5, weight=2) == 15
    assert formulas.max_weight(age=5, system_time=2, p=0.5, weight=4) == 2 * (36 - 9)
    assert formulas.max_weight_linear(age=5, system_time=2, weight=4, best_share=0.25) == 48
    assert formulas.belief(age=5, system_time=2, weight=4, belief=0.25) == 3


def test_whittle_is_equation_57():
    missed = (1 - 0.3) ** 4
    expected = 0.3 * 2 * 5 * (5 + (1 + missed) / (1 - missed))
    assert formulas.whittle(5, 0.3, 2, 0, 1 - missed, 1.0, False) == pytest.approx(expected)


@pytest.mark.parametrize(("p", "rate"), [(0.8, 0.3), (0.25, 0.05), (1.0, 1.0)])
def test_whittle_for_arrivals_is_twice_the_published_form(p, rate):
    wait = 1 / rate + (1 - p) / p
    for age in range(1, 30):
        no_queue = p * age * (age - 1) / 2 + age / rate
        assert formulas.whittle(age, p, 3, 0, p, rate, True) == pytest.approx(6 * no_queue)
        for waited in range(age):
            a, d = waited + 1, age - waited
            x = (d * wait + a * (a - 1) / 2) / (a - 1 + wait)
            steep = d * wait / a >= (a - 1) / 2 + wait
            latest = p * (x**2 / 2 + (wait - 0.5) * x) if steep else p * d * wait
            assert formulas.whittle(age, p, 3, waited, p, rate, False) == pytest.approx(6 * latest)


def test_belief_is_the_forward_algorithm():
    channel = aoiemu.GilbertElliottChannel(0.1, 0.2, 0.9, 0.2)
    move, p = np.array([[0.9, 0.1], [0.2, 0.8]]), np.array([0.9, 0.2])
    seen = []

    class Watcher:
        def select(self, view):
            seen.append(view.belief[0])
            return None if view.frame % 3 == 0 else 0

    events = events_of(Scenario([Client(channel=channel)], frames=40), Watcher)
    acks = {event.frame: event.ack for event in of_kind(events, FeedbackEvent)}
    law = np.array([2 / 3, 1 / 3])
    for frame, belief in enumerate(seen, 1):
        assert belief == pytest.approx(law @ p)
        if frame in acks:
            law = law * (p if acks[frame] else 1 - p)
        law = law / law.sum() @ move
    assert channel_belief.good_given(channel.chain._replace(p_bad=0), 0.0, True) == 0


@pytest.mark.parametrize("policy", ["randomized", "randomized_wc"])
def test_beta_sets_the_shares(policy):
    report = aoiemu.run(Scenario([Client(1, beta=3), Client(1, beta=1)], frames=8000), policy)
    assert abs(report.clients[0].attempts - 6000) < SIGMAS * math.sqrt(8000 * 0.75 * 0.25)


def test_only_plain_randomized_idles_while_a_packet_waits():
    scenario = Scenario([Client(1), Client(1)], slots_per_frame=2, frames=100)
    assert aoiemu.run(scenario, "randomized_wc").utilisation == 1
    assert aoiemu.run(scenario, "randomized").utilisation < 0.9


def with_settings(exponent=2, *, weight, age, p):
    return p * weight * (age**exponent + 2 * age)


class MaxWeightClass:
    def select(self, view):
        return max(
            view.waiting, key=lambda i: view.p[i] * view.weight[i] * view.age[i] * (view.age[i] + 2)
        )


@pytest.mark.parametrize(
    "policy",
    [
        lambda age, p, weight: p * weight * (age * (age + 2)),
        with_settings,
        functools.partial(with_settings, exponent=2),
        MaxWeightClass,
        MaxWeightClass(),
    ],
)
def test_own_policies(policy):
    scenario = Scenario([Client(0.5, 2), Client(0.25), Client(1)], 2, 100)
    assert events_of(scenario, policy) == events_of(scenario, "max_weight")


def test_own_policies_from_a_file(cli):
    write("helper_of_mine.py", "def twice(x): return 2 * x")
    source = """
from dataclasses import dataclass
from helper_of_mine import twice
def oldest(age):
    print("chatter")
    return twice(age)
@dataclass
class Oldest:
    calls: int = 0
    def select(self, view):
        return max(view.waiting, key=view.age.__getitem__)
"""
    write("mine.py", source)
    expected = cli("run", "--no-log", "--json", "--policy", "greedy").json["ewsaoi"]
    for name in ("oldest", "Oldest"):
        ran = cli("run", "--no-log", "--json", "--policy", f"mine.py:{name}")
        assert ran.json["ewsaoi"] == expected


def test_every_input_has_its_value():
    calls = []

    def spy(age, system_time, backlog, in_flight, last_delivery, frame, slot, index, arrival_rate):
        calls.append((frame, slot, age, system_time, backlog, in_flight, last_delivery))
        assert (index, arrival_rate) == (0, 1)
        return 0

    client = Client(1, initial_age=4, queue=aoiemu.FifoQueue(9), feedback=Feedback(delay=2))
    events_of(Scenario([client], slots_per_frame=2, frames=3), spy)
    assert calls == [
        (1, 1, 4, 0, 1, 0, 0),
        (1, 2, 4, 0, 1, 1, 0),
        (2, 1, 5, 1, 2, 2, 0),  # packet 1 is delivered, but the base station does not know yet
        (2, 2, 5, 0, 1, 2, 1),  # now it does; the age waits for the frame's end
        (3, 1, 2, 1, 2, 2, 2),
        (3, 2, 2, 1, 2, 2, 3),
    ]


def test_a_class_hears_only_feedback_that_arrives():
    heard = []

    class Listener(MaxWeightClass):
        def hear(self, outcome):
            heard.append(outcome)

    scenario = Scenario([Client(0.5, feedback=Feedback(delay=2, loss=0.4))], frames=60)
    logged = [e for e in of_kind(events_of(scenario, Listener), FeedbackEvent) if e.frame < 60]
    assert heard == [(0, event.packet, event.frame - 2, event.ack) for event in logged]
    assert 20 < len(heard) < 50


def test_an_instance_starts_afresh_in_every_run():
    class Alternating:
        turn = 0

        def select(self, view):
            self.turn += 1
            return view.waiting[self.turn % len(view.waiting)]

    policy, scenario = Alternating(), fig6(1, 7)
    assert picks_of(events_of(scenario, policy)) == picks_of(events_of(scenario, policy))


def test_a_policy_cannot_alter_the_base_station():
    class Meddler:
        def select(self, view):
            assert all(isinstance(v, tuple | int | np.random.Generator) for v in view)
            view.age[0] = 99

    with pytest.raises(PolicyError, match="does not support item assignment"):
        aoiemu.run(fig6(), Meddler)


def always(pick):
    return type("Stubborn", (), {"select": lambda self, view: pick})


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        (always(0), r"'Stubborn' failed in frame 1, slot 2: .*\(client 1\), which has no packet"),
        (always(-1), "frame 1, slot 1: it picked index -1, but the indices run from 0 to 1"),
        (always("1"), "not a client's index"),
        (always(True), "not a client's index"),
        (lambda age, frame: math.nan if frame == 3 else age, "frame 3, slot 1: .* client 1 is NaN"),
        (lambda index: [1.0, math.nan][index], "client 2 is NaN"),
        (lambda age: [], "is .., not a number"),
        (lambda age: (age, 1), "not a number"),
        (
            lambda frame: 1 / (frame - 2),
            r"frame 2, slot 1: ZeroDivisionError.*test_policies.py, line",
        ),
    ],
)
def test_a_faulty_policy_stops_the_run(policy, message):
    with pytest.raises(PolicyError, match=message):
        aoiemu.run(Scenario([Client(1), Client(1)], 2), policy)


def test_infinite_priorities_are_allowed():
    events = events_of(fig6(1, 5), lambda index: [-math.inf, math.inf][index])
    assert {event.client for event in of_kind(events, Decision)} == {"2"}


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        (lambda ages: 0, "unknown parameter 'ages'; did you mean 'age'"),
        (lambda: 0, "must take some of"),
        (object, "must be a priority function, or a class with select"),
        ("absent.py:f", "cannot read the policy file absent.py"),
        ("broken.py:f", "SyntaxError"),
        ("fine.py:oldst", "did you mean 'oldest'"),
        ("fine.py", "needs the function or class too"),
    ],
)
def test_unusable_policies(policy, message):
    write("broken.py", "def f(:")
    write("fine.py", "def oldest(age): return age")
    with pytest.raises(aoiemu.InputError, match=message):
        aoiemu.run(fig6(), policy)


def test_two_policies_do_not_share_a_neighbour_by_its_name():
    for folder in ("one", "other"):
        Path(folder).mkdir()
        write(f"{folder}/tuning.py", f"K = {len(folder)}")
        write(f"{folder}/mine.py", "from tuning import K\ndef f(age): return age**K")
    with pytest.raises(aoiemu.InputError, match="it imports tuning"):
        aoiemu.solve(fig6(), ["one/mine.py:f", "other/mine.py:f"])


def test_round_robin_puts_age_before_the_last_delivery():
    older = formulas.round_robin(age=3, last_delivery=39, frame=10, slots_per_frame=4)
    assert older > formulas.round_robin(age=2, last_delivery=0, frame=10, slots_per_frame=4)


def test_whittle_for_arrivals_tends_to_57_at_any_frame_length():
    paper, nearly = (formulas.whittle(5, 0.3, 2, 0, 0.7599, rate, False) for rate in (1, 1 - 1e-9))
    assert nearly == pytest.approx(paper)


def test_fifo_clients_get_their_load_before_the_rest_is_shared():
    busy = Client(0.5, arrivals=aoiemu.BernoulliArrivals(0.6), queue="fifo")
    shares = aoiemu.theory(Scenario([busy, Client(0.5)], slots_per_frame=2)).shares
    assert shares == pytest.approx({"1": 0.6 + 0.2, "2": 0.2})
