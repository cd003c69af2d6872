"""The MMS server: libiec61850 in a process of its own, which protection never waits for."""
