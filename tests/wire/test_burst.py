import numpy as np
import pytest

from support.netns import private_network
from wire.burst import Burst
from wire.memory import MemoryLan, MemoryLink
from wire.namespace import switch_port
from wire.raw import RawLink

GROUP = bytes.fromhex("010ccd040001")


def block(rows, length, seed=0, group=GROUP):
    frames = np.random.default_rng(seed).integers(0, 256, (rows, length), np.uint8)
    frames[:, :18] = list(group + bytes.fromhex("020000000001 81008000 88ba"))
    return frames


def rows_of(blocks):
    return [row.tobytes() for each in blocks for row in each]


def heard(link, number):
    frames = []
    while len(frames) < number and (more := link.receive_stamped(10)):
        frames += [frame for _, frame in more]
    return frames + [frame for _, frame in link.receive_stamped()]


def check_all_arrive_in_order(sender, receiver):
    burst = Burst(sender)
    for blocks in (
        [],
        [block(3, 60), block(0, 80), block(2, 120)],
        [block(3, 60, 1), block(2, 120, 2)],  # the same lengths again
        [block(1500, 70)[::-1]],  # more than one system call takes
        [block(4, 1400), block(1, 64)],
    ):
        assert burst.send(blocks) == 0
        assert heard(receiver, len(rows_of(blocks))) == rows_of(blocks)
    assert burst.send_part(1, 3) == 0
    assert heard(receiver, 2) == rows_of(blocks)[1:3]
    with pytest.raises(ValueError, match="not among the 5 loaded"):
        burst.send_part(0, 6)


def test_in_memory():
    lan = MemoryLan()
    check_all_arrive_in_order(MemoryLink(lan, "a"), MemoryLink(lan, "b"))


@private_network
def test_on_a_cable(network):
    network.add_cable("a")
    sender, receiver = RawLink("a"), RawLink(switch_port("a"))
    check_all_arrive_in_order(sender, receiver)

    fit = [block(2, 100), block(3, 100, 1)]
    assert Burst(sender).send([fit[0], block(2, 3000), fit[1]]) == 2
    assert heard(receiver, 5) == rows_of(fit)
    network.set_up("a", False)
    assert Burst(sender).send(fit) == 5


@private_network
def test_the_switch_sends_a_filtered_group_only_where_it_is_wanted(network):
    network.add_lan("lan", ["a", "b", "c"])
    network.filter_groups("lan", "b", [GROUP])
    a, b, c = (RawLink(name) for name in "abc")
    blocks = [block(2, 100), block(1, 100, group=bytes.fromhex("010ccd040002"))]
    assert Burst(a).send(blocks) == 0
    assert heard(b, 3) == rows_of(blocks)
    assert heard(c, 1) == rows_of(blocks[1:])
