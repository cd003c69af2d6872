import ctypes
import os
import socket
import sys

import pytest

from support.netns import private_network
from wire.errors import LinkError
from wire.namespace import PrivateNetwork


def names():
    return {name for _, name in socket.if_nameindex()}


def test_the_machines_own_network_is_untouched():
    before = names()

    @private_network
    def build(network):
        network.add_lan("lan", ["a", "b"])
        assert {"lo", "lan", "a", "a-sw", "b", "b-sw"} <= names()

    build()
    assert names() == before


def test_a_failure_in_the_namespace_fails_the_test():
    @private_network
    def wrong():
        assert 1 + 1 == 3

    with pytest.raises(pytest.fail.Exception, match="AssertionError"):
        wrong()


@private_network
def test_loopback_is_up_with_the_mms_port():
    with socket.create_server(("127.0.0.1", 102)) as server, socket.create_connection(("127.0.0.1", 102)):
        assert server.accept()[1][0] == "127.0.0.1"


@private_network
def test_an_ordinary_user_gets_one():
    if os.stat("/proc/1").st_uid == 0:  # real root, not root of a user namespace
        os.setgid(65534)
        os.setuid(65534)
        ctypes.CDLL(None).prctl(4, 1)  # PR_SET_DUMPABLE, as after exec: /proc/self is the user's own
    PrivateNetwork().add_lan("lan", ["a"])
    assert "a" in names()


@private_network
def test_a_refused_request_is_a_link_error(network):
    network.add_lan("lan", ["a"])
    with pytest.raises(LinkError, match="File exists"):
        network.add_lan("lan", [])


def test_another_system_is_told_that_linux_is_needed(monkeypatch):
    monkeypatch.setattr(sys, "platform", "darwin")
    with pytest.raises(LinkError, match="needs Linux"):
        PrivateNetwork()
