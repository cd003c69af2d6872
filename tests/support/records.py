"""Writes small COMTRADE and CSV files for the tests, with no code from the product."""

import struct

import numpy as np

PACKING = {"BINARY": "h", "BINARY32": "i", "FLOAT32": "f"}


def comtrade_files(
    counts, bits, *, kind="ASCII", year=1999, rates=None, stamps=None, timemult=1, analog=None
):
    """The text of a .cfg and the bytes of a .dat. `analog` holds each channel's line from its name on."""
    samples, width = np.shape(counts)
    digital = np.shape(bits)[1]
    rates = [(1000, samples)] if rates is None else rates
    stamps = [1000 * n for n in range(samples)] if stamps is None else stamps
    tail = "" if year == 1991 else ",100,1,P"
    analog = analog or [f"V{n},,,kV,0.5,1,0,-32767,32767{tail}" for n in range(width)]
    lines = [
        "Station,Device" + ("" if year == 1991 else f",{year}"),
        f"{width + digital},{width}A,{digital}D",
        *(f"{n},{line}" for n, line in enumerate(analog, 1)),
        *(f"{n + 1},D{n},0" if year == 1991 else f"{n + 1},D{n},,,0" for n in range(digital)),
        "60",
        str(len(rates)),
        *(f"{rate},{end}" for rate, end in rates or [(0, samples)]),
        *[("03/04/21" if year == 1991 else "04/03/2021") + ",10:20:30.400000"] * 2,
        kind,
        *([] if year == 1991 else [str(timemult)]),
        *(["0,0", "0,0"] if year == 2013 else []),
    ]
    data = []
    for n, (stamp, row, states) in enumerate(zip(stamps, counts, bits, strict=True), 1):
        if kind == "ASCII":
            data.append(",".join(map(str, [n, stamp, *row, *map(int, states)])).encode() + b"\r\n")
        else:
            word = sum(int(state) << place for place, state in enumerate(states))
            data.append(struct.pack(f"<II{width}{PACKING[kind]}", n, stamp, *row))
            data.append(word.to_bytes(2 * ((digital + 15) // 16), "little"))
    return "\r\n".join(lines) + "\r\n", b"".join(data)


def write_comtrade(directory, counts, bits=None, **options):
    cfg, dat = comtrade_files(counts, np.zeros((len(counts), 0)) if bits is None else bits, **options)
    (directory / "record.cfg").write_bytes(cfg.encode())
    (directory / "record.dat").write_bytes(dat)
    return directory / "record.cfg"


def write_csv(path, times, columns, time_format="%.9f"):
    table = np.column_stack([times, *columns.values()])
    formats = [time_format] + ["%.9g"] * len(columns)
    np.savetxt(path, table, formats, ",", header=",".join(["Time", *columns]), comments="")
    return path
