from types import SimpleNamespace

from tetrapuzzles.common import progress


def test_the_time_left_is_estimated_from_the_work_since_the_last_delay(monkeypatch, caplog, capsys):
    clock = SimpleNamespace(now=0, monotonic=lambda: clock.now)
    monkeypatch.setattr(progress, "time", clock)
    monkeypatch.setattr(progress, "_last_delay", -1)
    with caplog.at_level("INFO", "tetrapuzzles"), progress.progress_on_stderr() as report:
        clock.now = 10
        report("Sorting", 0.1)
        clock.now = 100
        progress.note_delay()
        report("Sorting", 0.2)
        clock.now = 120
        report("Welding", 0.6)
    assert caplog.messages == [
        "Sorting: 10%, about 90 s left",
        "Sorting: 20%",
        "Welding: 60%, about 20 s left",
    ]
