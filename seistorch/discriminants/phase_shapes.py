"""How P, S and the slow waves behind them are shaped, in terms that a site's gain cancels from."""

from collections.abc import Sequence

import torch
from torch import Tensor

from seistorch.discriminants.band_envelopes import MERGED_S, BandEnvelopes, Spans
from seistorch.discriminants.base import Discriminant
from seistorch.discriminants.edges import keep_rising, rising
from seistorch.discriminants.sharing import ENVELOPE_STEP
from seistorch.functional.safe import missing_unless, safe_divide, safe_log10, weighted_mean
from seistorch.records import Records
from seistorch.settings import require

_Z, _H = 0, 1
_LOW, _MID, _HIGH, _TOP = 0, 1, 2, 3
# Trial times of S after P, at 100 Hz: 10% apart, from where P and S can first be told apart.
_GREATEST_LAG_S, _LAGS = 55.0, 56
# A rise far down the coda is not S, so this share of the greatest power is added to both sides.
_RISE_FLOOR = 0.02
# A trial time counts as the record's S time within this share of it.
_S_TOLERANCE = 0.2
# What is left after taking off the noise is known no better than to this share of the noise.
_NOISE_ERROR = 0.3
# P needs so many periods of a band's middle to itself before S comes.
_LEAST_PERIODS = 2


def _log_ratio(power: Tensor, other: Tensor) -> Tensor:
    """Of the amplitudes."""
    return (safe_log10(power) - safe_log10(other)) / 2


def _over_bands(values: Tensor, known: Tensor, bands: slice) -> Tensor:
    """The mean over those of some bands that are known. The band is the last axis."""
    values, known = values[..., bands], known[..., bands]
    return missing_unless(known.any(-1), weighted_mean(values, known, -1))


class PhaseShapes(Discriminant):
    """Nine measures of the envelopes, in log10 units. All compare times within one band.

    An earthquake starts sharply, and its S breaks out of the P coda in all bands at once. A blast
    sends its high frequencies in P, and its low ones late, as surface waves. Windows follow the
    time from P to S, and a measure is missing where the two lie too close for its band.

    Args:
        sampling_rate: In Hz. The windows' least lengths are for 100 Hz, and shrink as it rises.
        edges_hz: The five edges of the low, the middle, the high and the top band.
        min_snr: A band is missing unless its amplitude from P to past S is this times the noise's.
    """

    lag_s: Tensor

    def __init__(
        self,
        sampling_rate: float,
        edges_hz: Sequence[float] = (1.0, 3.0, 7.0, 16.0, 24.0),
        min_snr: float = 1.5,
    ) -> None:
        super().__init__(sampling_rate)
        edges = rising("edges_hz", edges_hz)
        require(len(edges) == 5, f"edges_hz={edges} must be five frequencies.")
        require(min_snr >= 0, f"min_snr={min_snr} must be 0 or more.")
        self.edges_hz = self.learnable("edges_hz", edges, sampling_rate / 2000, 5 * sampling_rate)
        self.min_snr, self.unit_s = min_snr, 100 / sampling_rate
        lags = [MERGED_S * (_GREATEST_LAG_S / MERGED_S) ** (k / (_LAGS - 1)) for k in range(_LAGS)]
        self.register_buffer("lag_s", self.unit_s * torch.tensor(lags), persistent=False)
        self._about_lags = self._in_seconds(
            [(0.45 * lag - 0.05, 0.92 * lag) for lag in lags]
            + [(lag, 1.25 * lag + 0.25) for lag in lags]
        )
        self._about_onset = self._in_seconds(
            [(0.05 * k, 0.05 * k + 0.25) for k in range(-2, 4)] + [(0.4, 0.9)]
        )
        self.feature_names = [
            "p_sharpness",
            "s_sharpness_z",
            "s_sharpness_h",
            "p_over_s_z",
            "p_over_s_zh",
            "s_turn_zh",
            "after_s_h",
            "slow_wave_growth",
            "low_frequency_delay",
        ]

    def _in_seconds(self, spans: list[tuple[float, float]]) -> Spans:
        return tuple((first * self.unit_s, last * self.unit_s) for first, last in spans)

    @torch.no_grad()
    def constrain(self) -> None:
        """Also keep the edges rising."""
        super().constrain()
        keep_rising(self.edges_hz, *self.limits["edges_hz"])

    def _s_sharpness(self, bands: BandEnvelopes, delay_s: Tensor, clear: Tensor) -> Tensor:
        """``(batch, group)``: the mean of the greatest rise near the S time and that anywhere.

        The second does not depend on a pick, so a wrong one costs only half.
        """
        middle, lag_s = slice(_MID, _TOP), self.lag_s.to(delay_s.dtype)
        power, covered = bands.fixed_means(self._about_lags, middle)
        before, after = torch.maximum(power, bands.noise[:, :, middle]).chunk(2, -1)
        has_before, has_after = covered.chunk(2, -1)
        tried = has_before & has_after
        floor = _RISE_FLOOR * (after * tried).amax(-1, keepdim=True)
        rise = _log_ratio(after + floor, before + floor)
        near = tried & ((lag_s / delay_s[..., None] - 1).abs() < _S_TOLERANCE)
        at_s, anywhere = (torch.where(where, rise, -1.0).amax(-1) for where in (near, tried))
        return _over_bands((at_s + anywhere) / 2, clear[..., middle] & near.any(-1), slice(None))

    def _p_sharpness(self, bands: BandEnvelopes) -> tuple[Tensor, Tensor]:
        """The loudest quarter of a second at the onset over the half second that follows."""
        power, covered = bands.fixed_means(self._about_onset, slice(_HIGH, _TOP))
        power, noise = power[:, _Z, 0], bands.noise[:, _Z, _HIGH, 0]
        onset, later = power[:, :-1].amax(-1), power[:, -1]
        audible = torch.maximum(onset, later) > (2 * self.min_snr) ** 2 * noise
        return _log_ratio(onset, later), audible & covered[:, _Z, 0, -2:].all(-1)

    def _delay(self, bands: BandEnvelopes, end_s: Tensor, clear: Tensor) -> Tensor:
        """The mean time of the vertical's energy in the middle band, over that from there up."""
        excess = (bands.power[:, _Z, _MID:] - bands.noise[:, _Z, _MID:]).clamp_min(0)
        excess = excess * bands.windows(0 * end_s, end_s)
        total, moment = (x * clear[:, _MID:] for x in (excess.sum(-1), excess @ bands.time_s))
        own_s, pooled_s = (
            safe_divide(moment[:, 0], total[:, 0]),
            safe_divide(moment.sum(1), total.sum(1)),
        )
        return safe_log10(own_s + bands.step_s) - safe_log10(pooled_s + bands.step_s)

    def measure(self, records: Records) -> Tensor:
        """``(batch, 9)``. Those that end in ``_h`` or ``_zh`` need horizontals."""
        bands, unit = BandEnvelopes.of(records, self.edges_hz), self.unit_s
        d = records.s_delay_s.clamp_min(0.1 * unit)[:, None, None]
        start, s_end = 0 * d - 0.05 * unit, 1.4 * d + 0.5 * unit
        spans = [
            (start, 0.6 * d),  # P
            (start, 0.9 * d),  # P and its coda
            (0.95 * d, s_end),  # S
            (s_end, 3.2 * d + 2 * unit),  # the slow waves
            (0 * d, 2.5 * d + 2 * unit),  # the whole signal
        ]
        power, covered = bands.means(
            *(torch.cat(ends, -1)[:, 0] for ends in zip(*spans, strict=True))
        )
        top_hz = records.usable_hz.clamp_max(self.sampling_rate / ENVELOPE_STEP)[:, None, None]
        clear = power[..., -1] > self.min_snr**2 * bands.noise[..., 0] + 1e-20
        clear = clear & (self.edges_hz[1:] <= 1.001 * top_hz) & (d >= MERGED_S * unit)
        power = torch.maximum(power - bands.noise, _NOISE_ERROR * bands.noise)
        p, before_s, s, slow, _ = power.unbind(-1)
        has_p, _, has_s, has_slow, _ = (clear[..., None] & covered).unbind(-1)
        has_p = has_p & (d * (self.edges_hz[:-1] * self.edges_hz[1:]).sqrt() > _LEAST_PERIODS)
        has_both, has_growth = has_p & has_s, (has_p & has_slow)[:, _Z]
        has_room, upper = d[:, 0, 0] > unit, slice(_MID, None)

        sharpness, has_onset = self._p_sharpness(bands)
        p_all, s_all = p[:, _Z] + 2 * p[:, _H], s[:, _Z] + 2 * s[:, _H]
        rise, growth = _log_ratio(s, p), _log_ratio(slow, p)[:, _Z]
        delay = self._delay(bands, 4 * d[:, 0] + 12 * unit, has_slow[:, _Z])
        has_delay = has_slow[:, _Z, _MID] & has_slow[:, _Z, _HIGH:].any(-1)
        columns = [
            missing_unless(has_onset & has_p[:, _Z, _HIGH] & has_room, sharpness),
            *self._s_sharpness(bands, d, clear).unbind(1),
            _over_bands(_log_ratio(before_s, s)[:, _Z], has_both[:, _Z], upper),
            _over_bands(_log_ratio(p_all, s_all), has_both.all(1), upper),
            _over_bands(rise[:, _H] - rise[:, _Z], has_both.all(1), slice(_MID, _TOP)),
            _over_bands(_log_ratio(slow, s)[:, _H], (has_s & has_slow)[:, _H], slice(_HIGH)),
            missing_unless(
                has_growth[:, _LOW] & has_growth[:, _HIGH], growth[:, _LOW] - growth[:, _HIGH]
            ),
            missing_unless(has_delay & has_room, delay),
        ]
        return torch.stack(columns, -1)
