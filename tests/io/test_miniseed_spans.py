"""A span of a long miniSEED file is what ObsPy reads, however its records are laid out."""

import io
import struct

import numpy as np
import obspy
import pytest

from seistorch.io.plain_miniseed import plain_traces_between
from seistorch.io.waveform_files import read_segments, segments_of
from seistorch.io.waveform_formats import read_traces
from seistorch.preprocessing.merging import merge

START = obspy.UTCDateTime(2023, 12, 31, 23, 50, 0, 12_300)


def records(channel="HHZ", after_s=0, rate=100.0, reclen=512, **options):
    data = np.random.default_rng(after_s).integers(-5000, 5000, round(1000 * max(rate, 20)), "i4")
    header = {"network": "XX", "station": "A", "channel": channel, "sampling_rate": rate}
    obspy.Trace(data, header | {"starttime": START + after_s}).write(
        file := io.BytesIO(), "MSEED", reclen=reclen, **options
    )
    content = file.getvalue()
    return [content[k : k + reclen] for k in range(0, len(content), reclen)]


def corrected(seconds):
    return [r[:40] + struct.pack(">i", seconds * 10_000) + r[44:] for r in records()]


QUICK = {
    "plain": records,
    "little-endian": lambda: records(byteorder="<", reclen=4096),
    "gap": lambda: records() + records(after_s=1100),
    "out of order": lambda: records(after_s=1000) + records(),
    "interleaved": lambda: [r for rs in zip(records(), records("HHN"), strict=True) for r in rs],
    "slow": lambda: records(rate=0.1),
    "odd rate": lambda: records(rate=124.999992),
    "time correction": lambda: corrected(-300),
}
LEFT_TO_OBSPY = {
    "shorter records follow": lambda: records(reclen=4096) + records(after_s=1000)[:160],
    "longer records follow": lambda: records() + records(after_s=1000, reclen=4096),
    "cut short": lambda: [*records(), records(after_s=1000)[0][:300]],
    "rubbish inside": lambda: [*records()[:70], b"?" * 512, *records()[70:]],
}


@pytest.mark.parametrize("kind", QUICK | LEFT_TO_OBSPY)
def test_a_span_equals_obspys(tmp_path, kind):
    (file := tmp_path / "day").write_bytes(b"".join((QUICK | LEFT_TO_OBSPY)[kind]()))
    path, n_samples = str(file), 0
    whole = segments_of(read_traces(path, "MSEED")[0])
    for after_s in (-5000, -350, -20, 333.3333, 590, 960, 1500):
        span = START.timestamp + after_s + np.array([0, 200])
        assert (plain_traces_between(path, *span) is not None) == (kind in QUICK)
        found, expected = read_segments(path, "MSEED", *span), (s.between(*span) for s in whole)
        for own, other in zip(merge(found), merge(expected), strict=True):
            assert own.seed_id == other.seed_id and own.rate == pytest.approx(other.rate, rel=1e-7)
            assert own.start == pytest.approx(other.start, abs=2e-4)
            np.testing.assert_array_equal(own.data, other.data)
            n_samples += len(own.data)
    assert n_samples > 50


def test_a_file_that_grows_is_read_anew(tmp_path):
    path, span = tmp_path / "day", (START.timestamp + 900, START.timestamp + 1100)
    for content, count in (records(), 10_000), (records() + records(after_s=1000), 20_000):
        path.write_bytes(b"".join(content))
        assert sum(len(s.data) for s in read_segments(str(path), "MSEED", *span)) == count
