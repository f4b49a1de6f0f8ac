"""Dropping files on a window, by the XDND protocol that file managers speak."""

from contextlib import closing

from Xlib import X
from Xlib.display import Display
from Xlib.protocol.event import ClientMessage, SelectionNotify

XDND_VERSION = 5


def drop(display_name, window_id, paths):
    """Drop the paths, and return once the window has taken them."""
    with closing(Display(display_name)) as server:
        atom, target = server.intern_atom, server.create_resource_object("window", int(window_id))
        source = server.screen().root.create_window(0, 0, 1, 1, 0, X.CopyFromParent)
        source.set_selection_owner(atom("XdndSelection"), X.CurrentTime)
        for name, data in {
            "XdndEnter": [XDND_VERSION << 24, atom("text/uri-list"), 0, 0],
            "XdndDrop": [0, X.CurrentTime, 0, 0],
        }.items():
            fields = 32, [source.id, *data]
            target.send_event(ClientMessage(window=target, client_type=atom(name), data=fields))
        while (event := server.next_event()).type != X.ClientMessage:
            if event.type == X.SelectionRequest:
                uris = "".join(f"{path.as_uri()}\r\n" for path in paths).encode()
                event.requestor.change_property(event.property, event.target, 8, uris)
                names = "time", "requestor", "selection", "target", "property"
                event.requestor.send_event(SelectionNotify(**{n: getattr(event, n) for n in names}))
        assert event.client_type == atom("XdndFinished")
