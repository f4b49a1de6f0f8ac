"""A stand-in for the hidapi package, with the interface of its hid.pyx."""

import collections
import struct

from viewer.ui.space_mouse import hid

MULTI_AXIS, POINTER, VENDORS_OWN = (1, 8), (1, 2), (0xFF00, 1)


def report(number, *axes, length=0):
    return struct.pack(f"<B{len(axes)}h", number, *axes).ljust(length, b"\0")


class Interface:
    def __init__(self, path, vendor, product, usage, name):
        self.info = {"path": path, "vendor_id": vendor, "product_id": product}
        self.info |= {"usage_page": usage[0], "usage": usage[1], "product_string": name}
        self.reports, self.handles = collections.deque(), 0
        self.is_allowed = self.is_readable = self.is_plugged_in = True


class Hidapi:
    def __init__(self, monkeypatch):
        self.interfaces = {}
        monkeypatch.setattr(hid, "load_hidapi", lambda: self)

    def plug_in(self, vendor=0x256F, product=0xC635, usage=MULTI_AXIS, name="SpaceMouse"):
        path = b"DevSrvsID:%d" % len(self.interfaces)
        self.interfaces[path] = Interface(path, vendor, product, usage, name)
        return self.interfaces[path]

    def enumerate(self, vendor_id=0):
        present = (one.info for one in list(self.interfaces.values()) if one.is_plugged_in)
        return [info for info in present if vendor_id in (0, info["vendor_id"])]

    def device(self):
        return Device(self.interfaces)


class Device:
    def __init__(self, interfaces):
        self._interfaces, self._blocks = interfaces, True

    def open_path(self, path):
        if not self._interfaces[path].is_allowed:
            raise OSError("open failed")
        self._interface = self._interfaces[path]
        self._interface.handles += 1

    def set_nonblocking(self, flag):
        self._blocks = not flag

    def read(self, max_length):
        assert not self._blocks
        if not (self._interface.is_plugged_in and self._interface.is_readable):
            raise OSError("read error")
        reports = self._interface.reports
        return list(reports.popleft()[:max_length]) if reports else []

    def close(self):
        self._interface.handles -= 1
