"""Arrivals, queues, channels and feedback."""

import functools
import itertools

import numpy as np
import pytest
from hypothesis import given
from strategies import any_scenarios, paper_clients, policies, scenarios
from support import SIGMAS, Newest, events_of, of_kind, picks_of

import aoiemu
from aoiemu import (
    BernoulliArrivals,
    BurstyArrivals,
    Client,
    Feedback,
    GilbertElliottChannel,
    InputError,
    ListedArrivals,
    PeriodicArrivals,
    RecordedChannel,
    Scenario,
)
from aoiemu.events import Arrival, Delivery, Discard, Duplicate, Loss
from aoiemu.model.two_state import BAD, HIT, TwoStateChain

FADING = GilbertElliottChannel(0.1, 0.2, p_good=0.9, p_bad=0.2)


def mean_age_of_first(scenario, **options):
    """With its standard error, from independent seeds."""
    studies = (
        aoiemu.compare(aoiemu.vary(scenario, {"seed": seed}), "randomized", runs=1, **options)
        for seed in range(30)
    )
    ages = [study.policies["randomized"].mean_age["1"] for study in studies]
    return np.mean(ages), np.std(ages, ddof=1) / np.sqrt(len(ages))


@pytest.mark.parametrize(
    ("engine", "frames", "within"), [("emulator", 2500, 0.1), ("compiled", 10**5, 0.015)]
)
@pytest.mark.parametrize(
    ("client", "share", "slots", "expected"),
    [
        ({"p": 0.8, "arrivals": BernoulliArrivals(0.3)}, 0.6, 1, 4.4167),
        ({"p": 0.8, "arrivals": BernoulliArrivals(0.3), "queue": "none"}, 0.6, 1, 6.9444),
        ({"p": 0.8, "arrivals": BernoulliArrivals(0.3), "queue": "fifo"}, 0.6, 1, 5.5451),
        ({"channel": FADING, "arrivals": BernoulliArrivals(0.5)}, 0.4, 1, 5.2066),
        ({"p": 0.8, "arrivals": PeriodicArrivals(5, 2)}, 0.6, 1, 5 / 2 - 1 / 2 + 1 / 0.48),
        # Gaps are 1, or with chance 1/4 one more than a geometric of mean 2: E[X^2] = 3.5.
        ({"p": 0.8, "arrivals": BurstyArrivals(0.25, 0.5)}, 0.6, 1, 3.5 / 3 - 1 / 2 + 1 / 0.48),
        ({"p": 0.5, "arrivals": BernoulliArrivals(0.4)}, 0.5, 3, 1.5 + 1 / (1 - 0.75**3)),
        ({"p": 0.5, "arrivals": BernoulliArrivals(0.4), "queue": "none"}, 0.5, 2, 2.5 / 0.4375),
    ],
)
def test_closed_forms(client, share, slots, expected, engine, frames, within):
    other = Client(1, beta=1 - share, arrivals=BernoulliArrivals(0.001))
    scenario = Scenario([Client(**client, beta=share), other], slots, frames, warmup=200)
    formula = aoiemu.theory(scenario).long_run["randomized"].mean_age["1"]
    assert formula == pytest.approx(expected, abs=5e-5)
    age, stderr = mean_age_of_first(scenario, engine=engine, workers=1)
    assert abs(age - expected) < SIGMAS * stderr < within * expected


def four_clients(rate, queue):
    clients = [
        Client(i / 4, weight, arrivals=BernoulliArrivals(rate * (5 - i) / 4), queue=queue)
        for i, weight in enumerate((4, 4, 1, 1), 1)
    ]
    return Scenario(clients, frames=400_000, warmup=10_000)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rate", "queue", "bound", "randomized", "linear"),
    [
        (0.05, "latest", 39.583, 94.34, 81.3),
        (0.05, "none", 39.583, 593.9, 169.6),
        (0.05, "fifo", 39.583, 97.34, 81.6),
        (0.10, "latest", 20.417, 56.01, 43.4),
        (0.10, "none", 20.417, 297.0, 86.9),
        (0.10, "fifo", 20.417, 76.60, 46.5),
        (0.35, "latest", 11.409, 28.63, 18.6),
        (0.35, "none", 11.409, 84.85, 28.0),
    ],
)
def test_four_client_table(rate, queue, bound, randomized, linear):
    scenario = four_clients(rate, queue)
    theory = aoiemu.theory(scenario)
    assert theory.lower_bound_objective == pytest.approx(bound, abs=5e-4)
    formula = theory.long_run["randomized"].objective
    assert float(f"{formula:.4g}") == randomized
    found = aoiemu.compare(scenario, ["randomized", "max_weight_linear"], runs=40).policies
    allowed = SIGMAS * found["randomized"].stderr
    assert abs(found["randomized"].objective - formula) < allowed < 0.025 * formula
    assert found["max_weight_linear"].objective == pytest.approx(linear, rel=0.01)


def test_belief_beats_greedy_on_ten_bursty_channels():
    scenario = Scenario([Client(channel=GilbertElliottChannel(0.1, 0.1))] * 10, frames=100_000)
    result = aoiemu.compare(scenario, ["greedy", "belief"], runs=30)
    assert result.lower_bound is None
    assert result.policies["greedy"].objective == pytest.approx(36.2, rel=0.01)
    assert result.policies["belief"].objective == pytest.approx(15.8, rel=0.01)


@given(scenarios(paper_clients), policies)
def test_arrivals_at_rate_1_are_the_papers_model(scenario, policy):
    certain = aoiemu.vary(scenario, {"arrivals": BernoulliArrivals(1)})
    assert aoiemu.run(certain, policy).to_dict() == aoiemu.run(scenario, policy).to_dict()


@given(any_scenarios, policies, policies)
def test_luck_does_not_depend_on_the_policy(scenario, one, other):
    runs = [events_of(scenario, policy, replication=3) for policy in (one, other)]
    assert of_kind(runs[0], Arrival) == of_kind(runs[1], Arrival)
    a, b = (
        {
            (event.frame, event.slot, event.client): (isinstance(event, Loss), event.state)
            for event in of_kind(events, Delivery, Duplicate, Loss)
        }
        for events in runs
    )
    assert all(a[slot] == b[slot] for slot in a.keys() & b.keys())


def test_streams_differ_by_seed_replication_client_and_purpose():
    client = Client(0.5, arrivals=BernoulliArrivals(0.5), queue="none")
    scenario = Scenario([client, client], frames=200)
    events = events_of(scenario)
    assert events != events_of(scenario, replication=1)
    assert events != events_of(aoiemu.vary(scenario, {"seed": 2}))
    first, second = ([e.frame for e in of_kind(events, Arrival) if e.client == n] for n in "12")
    assert first != second
    assert of_kind(events, Loss)  # on the arrivals' own stream, every transmission would succeed


@pytest.mark.parametrize("moves", [(0.1, 0.2), (0.9, 0.7), (1, 1), (0.5, 0.5), (0, 0.3)])
def test_the_vectorised_chain_is_the_plain_loop(moves):
    chain = TwoStateChain(*moves, 0.9, 0.2)
    flags = b"".join(itertools.islice(chain.blocks(np.random.default_rng(5)), 3))
    rng = np.random.default_rng(5)
    bad = rng.random(2)[0] < moves[0] / sum(moves)
    for step in flags:
        move, hit = rng.random(2)
        bad = move < (1 - moves[1] if bad else moves[0])
        assert (bool(step & BAD), bool(step & HIT)) == (bad, hit < (0.2 if bad else 0.9))


@pytest.mark.parametrize(
    ("queue", "delivered", "discarded"),
    [
        ("latest", [(4, 3)], [(2, 1, "replaced"), (3, 2, "replaced")]),
        ("none", [], [(1, 1, "expired"), (2, 2, "expired"), (3, 3, "expired")]),
        ("fifo", [(4, 1), (5, 2), (6, 3)], []),
        (aoiemu.FifoQueue(2), [(4, 1), (5, 2)], [(3, 3, "overflow")]),
        (Newest(), [(4, 3), (5, 2), (6, 1)], []),
    ],
)
def test_queues(queue, delivered, discarded):
    client = Client(
        channel=RecordedChannel("000111"), arrivals=ListedArrivals([3, 1, 2]), queue=queue
    )
    events = events_of(Scenario([client], frames=6))
    assert [(e.frame, e.packet) for e in of_kind(events, Delivery)] == delivered
    assert [(e.frame, e.packet, e.reason) for e in of_kind(events, Discard)] == discarded


def test_periodic_arrivals_start_after_their_offset():
    events = events_of(Scenario([Client(1, arrivals=PeriodicArrivals(3, offset=1))], frames=9))
    assert [event.frame for event in of_kind(events, Arrival)] == [2, 5, 8]


def test_a_recording_repeats_only_if_asked():
    with pytest.raises(InputError, match="3 outcomes, but the run has 4 slots"):
        Scenario([Client(channel=RecordedChannel([1, 0, 0]))], 2, 2)
    events = events_of(
        Scenario([Client(channel=RecordedChannel([1, 0, 0], repeat=True))], frames=7)
    )
    assert [event.frame for event in of_kind(events, Delivery)] == [1, 4, 7]


def test_the_base_station_repeats_a_packet_until_it_hears():
    client = Client(1, arrivals=ListedArrivals([1]), feedback=Feedback(delay=2))
    scenario = Scenario([client], frames=5)
    assert picks_of(events_of(scenario)) == ["1", "1", "1", None, None]
    result = aoiemu.run(scenario).clients[0]
    assert (result.deliveries, result.duplicates, result.drops) == (1, 2, 0)


def test_statistics_use_true_ages_when_no_feedback_returns():
    scenario = Scenario([Client(1, feedback=Feedback(loss=1))], frames=5)
    assert [e.age for e in events_of(scenario) if e.event == "decision"] == [1, 2, 3, 4, 5]
    assert aoiemu.run(scenario).objective == 1


def fifo(rate, **more):
    return Client(0.5, arrivals=BernoulliArrivals(rate), queue="fifo", **more)


@pytest.mark.parametrize(
    ("clients", "policy", "message"),
    [
        ([fifo(0.3), fifo(0.3)], "greedy", "120.0% of the slots"),
        ([fifo(0.5)], "greedy", "100.0% of the slots"),
        ([fifo(0.3, beta=1), fifo(0.1, beta=1)], "randomized", "needs 60.0% .* gives it 50.0%"),
        ([fifo(0.2, feedback=Feedback(delay=4))], "greedy", "until its feedback returns"),
        ([fifo(0.1, feedback=Feedback(delay=4))] * 2, "greedy", "possibly .* 120.0%"),
        ([fifo(0.3, feedback=Feedback(loss=0.5))], "greedy", "120.0% of the slots"),
    ],
)
def test_unstable_queues_are_warned_of(clients, policy, message):
    with pytest.warns(aoiemu.AoiemuWarning, match=message):
        aoiemu.run(Scenario(clients, frames=5), policy)


def test_stable_queues_run_without_a_warning():
    assert aoiemu.run(Scenario([fifo(0.3), fifo(0.3)], 2, 50), "randomized").frames == 50
    assert aoiemu.run(Scenario([Client(1, queue="fifo")], frames=50)).objective == 1


def part(**members):
    return type("Mine", (), members)()


@pytest.mark.parametrize(
    ("client", "message"),
    [
        ({"p": 1, "arrivals": part(rate=0.5, arrival_frames=lambda *_: [2, 2])}, "2 follows 2"),
        ({"p": 1, "arrivals": part(rate=0.5, arrival_frames=lambda *_: [1.5])}, "whole numbers"),
        ({"p": 1, "arrivals": part(rate=2, arrival_frames=lambda *_: [])}, "rate must be"),
        ({"p": 1, "queue": part(keep=lambda *_: [99])}, r"frame 1: it kept \(99,\)"),
        ({"p": 1, "queue": part(keep=lambda *_: 1 / 0)}, "queue of client 1 .*ZeroDivision"),
        ({"channel": part(p=0.5, outcomes=lambda *_: [True])}, "no outcome for slot 2"),
        ({"channel": part(p=0.5, outcomes=lambda *_: [0.5] * 9)}, "True or False, got 0.5"),
        ({"channel": part(p=0.5)}, r"`p` and `outcomes\(rng\)`"),
        ({"p": 1, "queue": Newest}, "give an instance"),
    ],
)
def test_faulty_parts_of_a_users_own(client, message):
    with pytest.raises(InputError, match=message):
        aoiemu.run(Scenario([Client(**client)], frames=5))


@pytest.mark.filterwarnings("ignore:.*(runs in the emulator|is called in Python)")
@pytest.mark.parametrize("study", [aoiemu.run, functools.partial(aoiemu.compare, runs=1)])
def test_randomness_outside_the_seed_is_warned_of(study):
    arrivals = part(rate=0.5, arrival_frames=lambda *_: np.cumsum(np.ceil(np.random.rand(9) * 3)))
    with pytest.warns(aoiemu.AoiemuWarning, match="numpy.random"):
        study(Scenario([Client(1, arrivals=arrivals)], frames=9), "greedy")


def test_a_packet_sent_again_after_a_later_one_is_a_duplicate():
    rotating = part(keep=lambda _, packets, frame: packets[1:] + packets[:1])
    client = Client(1, arrivals=ListedArrivals([1, 2]), queue=rotating, feedback=Feedback(loss=1))
    result = aoiemu.run(Scenario([client], frames=4)).clients[0]
    assert (result.deliveries, result.duplicates) == (2, 2)
