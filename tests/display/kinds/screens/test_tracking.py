import socket
import struct
import time

import pytest

import display
from tetrapuzzles import TetraPuzzlesError


@pytest.fixture
def port():
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def send(port, *packets):
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sender:
        for packet in packets:
            sender.sendto(packet, ("127.0.0.1", port))


def head(x, y, z):
    return struct.pack("<6d", x, y, z, 10, 20, 30)


def arrives(current, eye):
    for _ in range(1000):
        if current().eye == eye:
            return True
        time.sleep(0.005)
    return False


@pytest.mark.parametrize("name", ["mono", "stereo", "oblique", "foveated"])
def test_the_eye_follows_the_latest_pose(port, name):
    profile = display.load_profile(name).replace(eye=(0, 100, 900), tracker={"port": port})
    with profile.tracking() as current:
        assert current() == profile and current() is current()
        send(port, head(1, 1, 1), head(12, -3, 20))
        assert arrives(current, (-120, 70, 1100))
        moved = current()
        send(port, head(12, -3, 20))
        assert current() is moved and moved == profile.replace(eye=moved.eye)


def test_what_is_no_pose_is_ignored_and_the_eye_stays_before_the_screen(port):
    profile = display.load_profile("mono").replace(tracker={"port": port, "scale": [1, 1, 1]})
    with profile.tracking() as current:
        send(
            port,
            head(5, 6, 7),
            b"",
            b"hello",
            bytes(2000),
            head(float("nan"), 0, 0),
            head(1e300, 0, 0),
        )
        assert arrives(current, (5, 6, 707))
        send(port, head(0, 0, -5000))
        assert arrives(current, (0, 0, 1))


def test_it_listens_on_loopback_and_only_when_asked(port):
    with display.load_profile("oblique").tracking() as current:
        assert current is None
    profile = display.load_profile("oblique").replace(tracker={"port": port})
    with profile.tracking(), pytest.raises(TetraPuzzlesError, match=f"127.0.0.1, port {port}"):
        profile.tracking().__enter__()
    with profile.tracking() as current:
        assert current() == profile, "the port is free again"
