"""Telling time that passed from a clock that was moved."""

from datetime import timedelta

import pytest

from portal_kit.storage import steady_clock
from portal_kit.storage.steady_clock import CLOCK_FILE, DEMO_MARK, SteadyClock
from tests.support.machine import Machine
from tests.support.scene import START

DAY, MINUTE = timedelta(days=1), timedelta(minutes=1)


@pytest.fixture
def machine(monkeypatch):
    return Machine(monkeypatch)


@pytest.fixture(params=["one process", "a new process each time"])
def steady(request, machine, tmp_path):
    def new():
        return SteadyClock(tmp_path, lambda: machine.now)

    kept = new()
    kept.now()
    return new if "new" in request.param else lambda: kept


def test_running_and_sleeping_are_no_jump(machine, steady):
    for span in (MINUTE / 12, MINUTE, 3 * DAY, MINUTE, 400 * DAY):
        machine.run(span)
        assert (steady().now(), steady().jump()) == (machine.now, None)


def test_a_clock_that_is_often_set_a_little_is_followed(machine, steady):
    for _ in range(50):
        machine.run(4 * MINUTE)
        machine.now += MINUTE / 3
        assert steady().jump() is None


def test_many_small_steps_add_up_to_a_jump(machine, steady):
    for _ in range(100):
        machine.now += MINUTE
        assert steady().now() <= START + 2 * MINUTE


@pytest.mark.parametrize(
    ("size", "hold"), [(10 * MINUTE, 5 * MINUTE), (3 * DAY, 15 * MINUTE), (3650 * DAY, DAY)]
)
def test_a_jump_is_believed_once_it_has_held(machine, steady, size, hold):
    machine.now += size
    assert (steady().now(), steady().jump().left) == (START, hold)
    machine.run(hold - MINUTE)
    assert steady().now() == START + hold - MINUTE
    machine.run(MINUTE)
    assert (steady().now(), steady().jump()) == (machine.now, None)


def test_a_jump_that_was_corrected_starts_its_wait_again(machine, steady):
    for _ in range(3):
        machine.now += 3 * DAY
        steady().now()
        machine.run(14 * MINUTE)
        assert steady().now() == machine.now - 3 * DAY
        machine.now -= 3 * DAY
        assert steady().jump() is None


def test_a_second_jump_does_not_ride_on_the_first(machine, steady):
    machine.now += DAY
    steady().now()
    machine.run(4 * MINUTE)
    machine.now += 365 * DAY
    steady().now()
    machine.run(MINUTE)
    assert steady().now() == START + DAY + 5 * MINUTE


def test_a_weekend_off_is_believed_even_if_the_machine_keeps_rebooting(machine, steady):
    machine.reboot(off=3 * DAY)
    assert steady().now() == START
    for _ in range(5):
        machine.run(4 * MINUTE)
        steady().now()
        machine.reboot(off=MINUTE / 6)
        steady().now()
    assert steady().now() == machine.now


@pytest.mark.parametrize("error", [-20000 * DAY, 365 * DAY])
def test_a_wrong_clock_at_boot_costs_no_wait_once_it_is_set(machine, steady, error):
    machine.reboot(off=MINUTE)
    machine.now += error
    for _ in range(3):
        assert steady().now() <= machine.now - error
        machine.run(20 * MINUTE)
    machine.now -= error
    assert (steady().now(), steady().jump()) == (machine.now, None)


def test_a_daily_command_on_a_machine_that_is_off_at_night_does_not_wait(machine, steady):
    for hours_up in (4, 4, 9, 1):
        machine.reboot(off=DAY * 2 / 3)
        machine.run(hours_up * 60 * MINUTE)
        assert (steady().now(), steady().jump()) == (machine.now, None)
    machine.reboot(off=3 * DAY)
    machine.run(4 * MINUTE)
    assert steady().jump().left == 11 * MINUTE


def test_a_folder_that_moves_to_a_host_with_a_longer_uptime_stays_guarded(machine, steady):
    machine.reboot(off=MINUTE)
    machine.uptime = 10**9
    assert steady().now() == machine.now
    machine.run(60 * MINUTE)
    settled = steady().now()
    machine.now += 3 * DAY
    assert steady().now() == settled


def test_sample_data_never_waits(machine, tmp_path):
    (tmp_path / DEMO_MARK).touch()
    steady = SteadyClock(tmp_path, lambda: machine.now)
    steady.now()
    machine.reboot(off=3 * DAY)
    assert (steady.now(), steady.jump()) == (machine.now, None)


def test_a_clock_that_was_set_back_for_good_is_guarded_from_there(machine, steady):
    machine.now -= DAY
    steady().now()
    machine.run(5 * MINUTE)
    settled = steady().now()
    machine.now += DAY
    assert steady().now() == settled


def test_another_process_confirms_or_expects(machine, steady, tmp_path):
    other = SteadyClock(tmp_path, lambda: machine.now)
    machine.now += 3 * DAY
    other.expect(DAY)
    machine.now += DAY
    assert steady().now() == START + DAY
    other.confirm()
    assert steady().now() == START + 4 * DAY


def test_a_full_disk_neither_stops_the_clock_nor_the_wait(machine, tmp_path, monkeypatch):
    steady = SteadyClock(tmp_path, lambda: machine.now)
    steady.now()

    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(steady_clock, "write_atomically", full)
    machine.now += DAY
    assert steady.now() == START
    machine.run(5 * MINUTE)
    assert steady.now() == machine.now


def test_a_damaged_file_is_replaced(machine, tmp_path):
    (tmp_path / CLOCK_FILE).write_text("{")
    assert SteadyClock(tmp_path, lambda: machine.now).now() == START
    machine.now += DAY
    assert SteadyClock(tmp_path, lambda: machine.now).now() == START
