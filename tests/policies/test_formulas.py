"""The wider model's rules, on numbers worked out by hand. Both engines share each of them."""

import pytest
from support import events_of, of_kind, picks_of

import aoiemu
from aoiemu import Client, Scenario, formulas
from aoiemu.events import Decision


def test_the_debts_as_each_frame_starts():
    seen = []

    class Always:
        def select(self, view):
            seen.append((view.throughput_debt[0], view.attempt_debt[0]))
            return 0

    channel = aoiemu.RecordedChannel("0001", repeat=True)
    client = Client(channel=channel, min_throughput=0.25, max_attempts=0.75)
    events_of(Scenario([client], frames=6), Always)
    assert seen == [(0, 0), (0.25, 0.25), (0.5, 0.5), (0.75, 0.75), (0, 1), (0.25, 1.25)]


def test_max_weight_with_debts():
    assert formulas.max_weight_debt(3, 0.5, 4, 1, weight=2, v=3) == 0.5 * 2 * 15 / 2 + 3 * (2 - 1)
    assert formulas.max_weight_debt(2, 0.5, 0, 2) is None


def test_threshold_aloha_waits_for_an_age_of_m():
    assert [formulas.threshold_aloha(age, 4) for age in (3, 4)] == [0, 0.25]


def test_a_table_of_costs_begins_at_age_1():
    assert list(map(aoiemu.TableCost([2, 5, 7]), range(1, 6))) == [2, 5, 7, 7, 7]


@pytest.mark.parametrize(
    ("policy", "cost"),
    [
        ("whittle", "linear"),
        ("whittle", aoiemu.TableCost(range(1, 50))),
        ("whittle_exact", "linear"),
    ],
)
def test_an_index_is_ranked_net_of_its_price(policy, cost):
    """At p = 1 the ages 4 and 3 have the indices 10 and 6."""
    clients = [Client(1, initial_age=4, price=5, cost=cost), Client(1, initial_age=3, cost=cost)]
    assert picks_of(events_of(Scenario(clients, frames=1), policy)) == ["2"]


def test_a_link_that_adds_nothing_still_sends_under_highest_total():
    scenario = Scenario([Client(1)] * 3, frames=1, transmissions_per_slot=3, conflicts=[[1, 3]])
    policy = aoiemu.highest_total(lambda index: [2, 0, 1][index])
    assert picks_of(events_of(scenario, policy)) == ["1", "2"]


def test_draws_in_one_slot_are_independent():
    """Each pair of four alike clients is as likely."""
    scenario = Scenario([Client(1)] * 4, frames=3000, transmissions_per_slot=2)
    sent = [event.client for event in of_kind(events_of(scenario, "randomized_wc"), Decision)]
    pairs = list(zip(sent[::2], sent[1::2], strict=True))
    counts = list(map(pairs.count, set(pairs)))
    assert (
        len(counts) == 6 and max(abs(count - 500) for count in counts) < 4.5 * (500 * 5 / 6) ** 0.5
    )


@pytest.mark.parametrize(("allowed", "met"), [(0.995, True), (0.985, False)])
def test_a_constraint_is_met_to_within_a_hundredth(allowed, met):
    report = aoiemu.run(Scenario([Client(1, max_attempts=allowed)], frames=100), "greedy")
    assert report.constraints[0].met == met
