import os
import pickle
import signal
import time
from dataclasses import replace

import pytest

from ied.live.handover import MAX_ATTEMPTS, MAX_WAITING, Inbox, Outbox
from ied.live.journal import Journal, JournalOptions
from ied.recorder import Recorder, write_recording
from support.bench import bench
from support.quick import fault, quick_plant


@pytest.fixture(scope="module")
def cut():
    rig = bench(quick_plant(2), duration_s=3, event=[fault("G1", 30, at_s=2.0)])
    recorder = Recorder(rig.network.relays["G1"])
    while rig.now < 3:
        seen = len(rig.network.events)
        rig.step()
        recorder.cuts([e for e in rig.network.events[seen:] if e.ied == "G1"], rig.now, 1.8e9 + rig.now)
    (cut,) = recorder.last_cuts()
    assert cut.tripped
    return cut


def contents(directory):
    return {path.name: path.read_bytes() for path in directory.iterdir()}


def deliveries(outbox, inbox=None):
    inbox = inbox or Inbox()
    return [whole for parcel in iter(outbox.next, None) if (whole := inbox.take(parcel))]


def test_small_parcels_give_the_same_files(cut, tmp_path):
    outbox = Outbox()
    outbox.put(cut)
    assert max(len(pickle.dumps(parcel)) for parcel in iter(outbox.next, None)) < 100_000
    outbox.rewind()
    outbox.put(cut.recording())
    write_recording(cut.recording(), tmp_path / "direct")
    for name, whole in zip(("cut", "recording"), deliveries(outbox), strict=True):
        whole.write(tmp_path / name)
        outbox.stored(whole.receipt)
        assert contents(tmp_path / name) == contents(tmp_path / "direct")
    assert outbox.rewind() and not outbox.unsent


def test_a_trip_displaces_a_waiting_pickup_even_one_half_sent(cut):
    outbox, inbox = Outbox(), Inbox()
    assert outbox.put(replace(cut, tripped=False))
    inbox.take(outbox.next())
    assert all(outbox.put(cut) for _ in range(MAX_WAITING - 1))
    assert not outbox.put(replace(cut, tripped=False)) and not outbox.put(cut) and not outbox.put(cut)
    assert [pickle.loads(whole.parts[0][0]).tripped for whole in deliveries(outbox, inbox)] == [
        True
    ] * MAX_WAITING


def test_a_record_that_no_scribe_survives_is_given_up(cut):
    outbox = Outbox()
    outbox.put(cut)
    outcomes = [(len(deliveries(outbox)), outbox.rewind()) for _ in range(MAX_ATTEMPTS)]
    assert outcomes == [(1, True)] * (MAX_ATTEMPTS - 1) + [(1, False)] and not outbox.unsent


def test_the_next_scribe_writes_what_a_killed_one_held(cut, tmp_path):
    journal = Journal(JournalOptions("G1", tmp_path / "COMTRADE"))
    try:
        journal.record(cut)
        journal.poll(0.0, 1.8e9)
        os.kill(journal.pid, signal.SIGKILL)
        began = time.monotonic()
        while not list(tmp_path.glob("COMTRADE/*.cfg")):
            assert time.monotonic() < began + 60
            journal.poll(time.monotonic() - began, 1.8e9)
            time.sleep(0.002)
    finally:
        journal.close()
    write_recording(cut.recording(), tmp_path / "direct")
    assert contents(tmp_path / "COMTRADE") == contents(tmp_path / "direct")
