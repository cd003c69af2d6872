from ied.history import read_events
from ied.live import archivist as module
from ied.live.archivist import KEPT_LINES, Archivist
from ied.live.entries import Entry
from support.watching import until


def test_a_failing_disk_raises_an_alarm_and_later_gets_the_trip_and_the_latest(tmp_path, monkeypatch):
    monkeypatch.setattr(module, "RETRY_S", 0.01)
    (tmp_path / "events").touch()
    reports = []
    archivist = Archivist(tmp_path, lambda earlier: None, reports.append)
    archivist.put(Entry(1.7e9, 0, "G1", "trip", True, "TRIP"))
    for number in range(1000):
        archivist.put(Entry(1.7e9, number, "G1", "test", number, ""))
    until(lambda: archivist.unstored == KEPT_LINES + 1)
    (tmp_path / "events").unlink()
    until(lambda: archivist.unstored == 0)
    archivist.finish()
    assert [(report.signal, report.value) for report in reports] == [
        ("alarm.events", v) for v in (True, False)
    ]
    trip, *kept, lost = read_events(tmp_path)
    assert (trip.signal, [entry.value for entry in kept]) == ("trip", list(range(1000 - KEPT_LINES, 1000)))
    assert (lost.signal, lost.value) == ("log.lost", 1000 - KEPT_LINES)
