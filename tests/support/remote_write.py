"""Prometheus' remote write, which unlike promtool carries stale marks and native histograms."""

import struct

import httpx
import numpy as np
import pyarrow

RECEIVING = ["--web.enable-remote-write-receiver", "--enable-feature=native-histograms"]
_STALE = struct.pack("<Q", 0x7FF0000000000002)
# Prometheus refuses a sample that is over an hour older than its newest.
_SECONDS_AT_ONCE = 3000


def write(url, times, series):
    """`series` are labels with a value for each time in seconds, or NaN.

    A native histogram's value is a row: its sum, and then its counts up to 2**-10, 2**-9 and so on.
    """
    stamps = [_number(1000 * int(each)) for each in times]
    for places in np.array_split(np.arange(len(times)), 1 + np.ptp(times) // _SECONDS_AT_ONCE):
        body = b"".join(_field(1, _series(*each, stamps, places.tolist())) for each in series)
        packed = pyarrow.compress(body, "snappy", asbytes=True)
        answer = httpx.post(f"{url}/api/v1/write", content=packed, trust_env=False, timeout=60)
        assert answer.is_success, answer.text


def _series(labels, values, stamps, places):
    pairs = sorted(labels.items())
    fields = [_field(1, _field(1, key.encode()) + _field(2, text.encode())) for key, text in pairs]
    is_there = np.isfinite(values.reshape(len(values), -1)[:, 0]).tolist()
    # cAdvisor dates its own samples, and Prometheus never marks those.
    is_marked = not labels["__name__"].startswith("container_")
    for n in places:
        if is_there[n] and values.ndim > 1:
            fields.append(_field(4, _histogram(*values[n]) + b"\x78" + stamps[n]))
        elif is_there[n] or (is_marked and n and is_there[n - 1]):
            value = struct.pack("<d", values[n]) if is_there[n] else _STALE
            fields.append(b"\x12\x10\x09" + value + b"\x10" + stamps[n])
    return b"".join(fields)


def _histogram(total, *counts):
    counts = np.array(counts, int)
    span = b"\x08" + _signed(-10) + b"\x10" + _number(len(counts))
    deltas = b"".join(map(_signed, np.diff(counts, prepend=0).tolist()))
    head = b"\x08" + _number(int(counts.sum())) + b"\x19" + struct.pack("<d", total)
    return head + _field(11, span) + _field(12, deltas)


def _field(number, content):
    return bytes([number << 3 | 2]) + _number(len(content)) + content


def _signed(n):
    return _number(2 * n if n >= 0 else -2 * n - 1)


def _number(n):
    return bytes([n]) if n < 128 else bytes([n & 127 | 128]) + _number(n >> 7)
