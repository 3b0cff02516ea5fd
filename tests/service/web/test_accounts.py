"""The accounts of "Did it help?", beside the virtual plant's own tally and worked figures."""

from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from advisor.service.web.accounts.totals import Accounts, Calendar, Totals
from advisor.service.web.accounts.wear import UnitWear
from simulators.virtual.loads import through
from tests.service.web.simulated import SimulatedDaemon, slow_plant

EXACT = {"wander_mw": 0, "noise_share": 0}


def test_a_rise_and_fall_is_counted_as_the_virtual_plant_counts_it(tmp_path):
    load = through([(0, 250), (1200, 800), (2400, 250)])
    with SimulatedDaemon(slow_plant(tmp_path, plant={"step_mw": 1}), load) as daemon:
        daemon.run(2800)
        ours, simulation = daemon.records.accounts.ever, daemon.simulation
        theirs = simulation.run(0)
    assert (ours.starts, ours.stops) == (theirs.starts, theirs.stops)
    assert ours.crossings == theirs.crossings > 3
    assert ours.zone_s == pytest.approx(theirs.in_zone_s, rel=0.1)
    assert ours.water_m3 == pytest.approx(theirs.water_m3, rel=0.01)
    over = theirs.water_m3 / simulation.optimum_m3() - 1
    assert ours.water_m3 / ours.optimum_m3 - 1 == pytest.approx(over, rel=0.1)
    assert ours.followed_s / ours.advised_s > 0.97


def test_an_ignored_instruction_is_not_followed_from_its_first_second(tmp_path, dispatcher):
    with SimulatedDaemon(slow_plant(tmp_path), 250, start_mw=[62.5] * 4, **EXACT) as daemon:
        daemon.ignore_advice()
        assert daemon.run(1200).instruction
        shift = daemon.state()["accounts"]["shift"]
    assert (shift["followed_s"], shift["advised_s"]) == (0, 1204)
    used_m3s = 4 * dispatcher.plant.units[0].curve.flow_m3s(62.5, 110)
    assert shift["water_m3"] / shift["compared_s"] == pytest.approx(used_m3s)
    assert shift["optimum_m3"] / shift["compared_s"] == pytest.approx(259)


def test_a_shortfall_is_not_a_saving_and_declined_time_is_not_followed(tmp_path):
    with SimulatedDaemon(slow_plant(tmp_path), 1200, start_mw=[62.5] * 4, **EXACT) as daemon:
        daemon.ignore_advice()
        daemon.act("decline", instruction=daemon.run(4).instruction.id, minutes=60)
        assert daemon.run(600).instruction is None
        ever = daemon.records.accounts.ever
    # The optimum is that of the load that was made: at most 320 MW, and not 1200.
    assert 259 < ever.optimum_m3 / ever.compared_s < 380
    assert ever.followed_s <= 8 < 600 < ever.advised_s


@pytest.mark.parametrize(
    ("outputs_mw", "counted"),
    [
        ([250, 0, 250, 250], Totals()),
        ([250, 0, 0, 0], Totals(stops=1, crossings=1)),
        ([70, 120, 170, 120, 70], Totals()),
        ([0, 20, 40, 100, 150, 179.8, 180.2, 179.7], Totals(starts=1, crossings=1)),
        ([0, 120, 120, 120, 200], Totals(starts=1, crossings=1)),
    ],
)
def test_a_glitch_and_a_turn_inside_the_zone_are_no_events(dispatcher, outputs_mw, counted):
    unit, wear, totals = dispatcher.plant.units[0], UnitWear(outputs_mw[0]), Totals()
    for number, output_mw in enumerate(outputs_mw):
        totals += wear.count(unit, unit.rated, output_mw, 3.0 * number, 3.0) or Totals()
    assert totals == counted


def test_shifts_and_days_follow_the_plants_clock_across_midnight_and_summer_time():
    zone = ZoneInfo("Europe/Berlin")
    accounts = Accounts(Calendar(["22:00", "06:00", "14:00"], zone))
    first_s = datetime(2026, 3, 28, 0, 30, tzinfo=zone).timestamp()
    for hour in range(31):
        accounts.add(Totals(measured_s=3600), first_s + 3600 * hour)
    periods = accounts.periods(first_s + 3600 * 30)
    assert {name: (it["since"][5:16], it["measured_s"] / 3600) for name, it in periods.items()} == {
        "shift": ("03-29T04:00", 2),
        "last_shift": ("03-28T21:00", 7),
        "day": ("03-28T23:00", 7),
        "last_day": ("03-27T23:00", 24),
    }


def test_a_crash_never_takes_a_counter_back(tmp_path):
    plant, counter = slow_plant(tmp_path), "advisor_measured_seconds_total"
    with SimulatedDaemon(plant, 500) as daemon:
        daemon.run(60)
        # The crash comes before anything from the last sample has reached the disk.
        on_disk = daemon.store.documents
        daemon.run(4)
        before = daemon.registry.get_sample_value(counter)
    daemon.store.documents = on_disk
    with SimulatedDaemon(plant, 500, daemon.store, elapsed_s=100) as daemon:
        assert 50 < before <= daemon.registry.get_sample_value(counter)
