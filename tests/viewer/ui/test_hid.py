import sys
from contextlib import closing

import numpy as np
import pytest

from tests.viewer.desktop import wait_for
from tests.viewer.ui.hidapi import POINTER, VENDORS_OWN, Device, Hidapi, report
from viewer.state.options import SpaceMouseOptions
from viewer.ui.space_mouse import SpaceMouse, hid, listener
from viewer.ui.space_mouse.reports import ReportDecoder
from viewer.ui.space_mouse.source import Button, Deflection

# The device's frame has x right, y towards the user, and z down.
RAW, IN_DISPLAY_SPACE = (35, 70, 105, 140, 175, 210), (0.1, -0.3, 0.2, 0.4, -0.6, 0.5)
RECEIVER = 0x256F, 0xC652


@pytest.fixture
def hidapi(monkeypatch):
    monkeypatch.setattr(listener, "_SECONDS_BETWEEN_SEARCHES", 0.01)
    return Hidapi(monkeypatch)


def test_the_real_library_loads_and_has_what_the_stand_in_has():
    library = hid.load_hidapi()
    assert library.__name__ == ("hidraw" if sys.platform == "linux" else "hid")
    assert all(hasattr(library.device, name) for name in vars(Device) if name[0] != "_")
    with pytest.raises(OSError):
        library.device().open_path(b"no such device")


@pytest.mark.parametrize("padding", [0, 13, 33])
@pytest.mark.parametrize("is_wireless", [False, True])
def test_a_backlog_is_drained_and_turned_into_display_space(hidapi, is_wireless, padding):
    latest = [(1, *RAW)] if is_wireless else [(2, *RAW[3:]), (1, *RAW[:3])]
    reports = [*((1, k, 0, 0) for k in range(100)), *latest, (0x17, 100)]
    hidapi.plug_in().reports.extend(report(*one, length=padding) for one in reports)
    assert hid.connect().read()[-1] == pytest.approx(IN_DISPLAY_SPACE)


@pytest.mark.parametrize(
    "product",
    [(0x256F, number) for number in (0xC62E, 0xC62F, 0xC631, 0xC636, 0xC63A, 0xC6FF)]
    + [(0x046D, number) for number in (0xC626, 0xC628, 0xC62B)],
)
def test_old_and_new_models_are_found(hidapi, product):
    hidapi.plug_in(*product, name="")
    assert hid.connect().name == "3D mouse"


def test_other_devices_are_not_even_opened(hidapi):
    others = [hidapi.plug_in(*RECEIVER, usage) for usage in (POINTER, VENDORS_OWN)]
    others += [hidapi.plug_in(0x046D, 0xC215), hidapi.plug_in(0x054C, 0xC626)]
    assert hid.connect() is None
    assert not any(one.handles for one in others)


def test_a_receiver_works_despite_an_unreadable_interface_and_its_right_button_is_1(hidapi):
    silent, unreadable, working = (hidapi.plug_in(*RECEIVER) for _ in range(3))
    unreadable.is_readable = False
    with closing(hid.connect()) as source:
        assert source.read() == []
        working.reports.extend([report(1, *RAW), bytes([3, 2, 0]), bytes([3, 1, 0])])
        motion, *buttons = source.read()
        assert motion == pytest.approx(IN_DISPLAY_SPACE)
        assert buttons == [Button(1, True), Button(0, True), Button(1, False)]
    assert silent.handles == unreadable.handles == working.handles == 0


def test_a_cable_is_noticed_beside_the_receiver_and_unplugging_it_lets_go(hidapi, monkeypatch):
    monkeypatch.setattr(hid, "_IDLE_SECONDS_BETWEEN_SEARCHES", -1)
    hidapi.plug_in(*RECEIVER, name="Receiver")
    source, cable = hid.connect(), hidapi.plug_in(name="Cable")
    cable.reports.extend([report(1, *RAW), bytes([3, 1, 0])])
    assert len(source.read() + source.read()) == 2
    assert source.name == "Cable, Receiver"
    cable.is_plugged_in = False
    assert source.read() == [Deflection(0, 0, 0, 0, 0, 0), Button(0, False)]


def test_no_report_is_an_error_and_every_press_is_released():
    random, decoder, held = np.random.default_rng(0), ReportDecoder(), set()
    reports = [bytes([k % 5]) + random.bytes(random.integers(16)) for k in range(300)]
    for event in [*(event for one in reports for event in decoder.decode(one)), *decoder.release()]:
        if isinstance(event, Button):
            assert (event.number in held) != event.is_down
            held ^= {event.number}
    assert not held


def test_a_missing_permission_is_told_once_and_unplugging_stops_the_motion(hidapi, caplog, capfd):
    device = hidapi.plug_in()
    device.is_allowed = False
    with closing(SpaceMouse(SpaceMouseOptions(), lambda: None)) as mouse:
        mouse.start()
        wait_for(lambda: "may not be opened" in mouse.status)
        device.reports.append(report(1, 350, 0, 0))
        device.is_allowed = True
        wait_for(lambda: mouse.is_deflected)
        device.is_plugged_in = False
        wait_for(lambda: "None found" in mouse.status)
        assert not mouse.is_deflected
    assert caplog.text.count("udev/rules.d" if sys.platform == "linux" else "3DxWare") == 1
    assert capfd.readouterr().out == ""
