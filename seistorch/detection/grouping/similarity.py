"""Event-by-event correlation of waveforms and of spectra.

Waveforms as in Gibbons and Ringdal (2004), Table 6.2.2; spectra as in Postema (1996).
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from seistorch.detection.grouping.snippets import (
    Snippets,
    StationSnippets,
    clearest_band,
    read_snippets,
)
from seistorch.detection.scanning.correlator import Correlator
from seistorch.detection.scanning.triggering import peak_between_samples
from seistorch.functional.correlation import unit_windows
from seistorch.functional.filters import butterworth, detrend, taper
from seistorch.functional.safe import safe_log10
from seistorch.io.event_set import EventSet
from seistorch.io.skipped import Skipped
from seistorch.preprocessing.band import Band
from seistorch.progress import track
from seistorch.settings import require

MAX_EVENTS = 5000
_HELD_SAMPLES = 1 << 24


@dataclass(frozen=True)
class Comparing:
    """How events are compared. The keys of ``seistorch similarity`` explain these."""

    band: Sequence[float] | Sequence[Sequence[float]] | None = None
    window_s: float | None = None
    max_lag_s: float | None = None
    min_snr: float = 1.5

    def __post_init__(self) -> None:
        require((self.max_lag_s or 0) >= 0, f"max_lag_s={self.max_lag_s} must be 0 or more.")

    def bands(self, event_set: EventSet) -> list[Band]:
        """The bands that were asked for, or else the clearest."""
        if not self.band:
            return [clearest_band(event_set)]
        pairs = self.band if isinstance(self.band[0], Sequence) else [self.band]
        return list(dict.fromkeys(Band.of(pair) for pair in pairs))  # type: ignore[arg-type]


@dataclass(frozen=True)
class Similarity:
    """Symmetric ``(event, event)`` matrices in one band, NaN for pairs with no channel in common.

    Each value is the median over the common stations of the mean over their components.
    """

    band: Band
    window_s: float
    waveform: np.ndarray
    spectrum: np.ndarray
    n_stations: np.ndarray
    skipped: list[Skipped]


def _log_spectra(windows: Tensor, band: Band) -> Tensor:
    """Without the filter's shape and the trend, which all events share."""
    frequency = torch.fft.rfftfreq(windows.shape[-1], 1 / band.rate, device=windows.device)
    inside = (frequency >= band.low_hz) & (frequency <= band.high_hz)
    require(inside.sum() >= 4, f"window_s is too short for a spectrum at {band}. Lengthen it.")
    response = butterworth(frequency, band.rate, (band.low_hz, band.high_hz))
    spectra = torch.fft.rfft(taper(windows, windows.shape[-1] // 40)) / response
    return unit_windows(detrend(safe_log10(spectra[..., inside].abs())))


class _Station:
    """Compares some of a station's events with all of them."""

    def __init__(self, station: StationSnippets, snippets: Snippets, device: str) -> None:
        self.events, self._lags = station.events, 2 * snippets.max_lag + 1
        samples = torch.from_numpy(station.samples).to(device)
        self._windows = samples[..., snippets.max_lag :][..., : snippets.length]
        self._present = self._windows.isfinite().all(-1).float()
        self._spectra = _log_spectra(self._windows, snippets.band).flatten(1)
        # End to end, the events are one record for the fast scan. The pad completes the last one.
        self._record = torch.nn.functional.pad(
            samples.transpose(0, 1).flatten(1), (0, snippets.length - 1)
        )

    def compare(self, rows: np.ndarray) -> np.ndarray:
        """The waveforms' and the spectra's coefficients, ``(2, row, event)``."""
        stack = Correlator(self._windows[rows]).scan(self._record)
        stack = stack.unflatten(-1, (len(self.events), -1))[..., : self._lags]
        near = stack.argmax(-1, keepdim=True) + torch.arange(-1, 2, device=stack.device)
        before, at, after = (
            stack.gather(-1, near.clamp(0, self._lags - 1)).movedim(-1, 0).cpu().numpy()
        )
        _, even, odd = peak_between_samples(before.astype(float), at, after)
        is_inside = ((near >= 0) & (near < self._lags)).all(-1).cpu().numpy()
        waveform = np.where(is_inside, even * at + odd * (after - before), at).clip(-1, 1)
        common = self._present[rows] @ self._present.T
        spectrum = (self._spectra[rows] @ self._spectra.T / common).cpu().numpy()
        return np.where(common.cpu().numpy() > 0, [waveform, spectrum], np.nan)


def _median(values: np.ndarray) -> np.ndarray:
    """Over the first axis, leaving out NaN."""
    ordered, count = np.sort(values, 0), np.isfinite(values).sum(0, keepdims=True)
    return (
        np.take_along_axis(ordered, (count - 1) // 2, 0)
        + np.take_along_axis(ordered, count // 2, 0)
    )[0] / 2


def _similarity(snippets: Snippets, count: int, device: str) -> Similarity:
    stations = [_Station(station, snippets, device) for station in snippets.stations]
    values, common = (
        np.full((2, count, count), np.nan, np.float32),
        np.zeros((count, count), np.int16),
    )
    step = max(
        1, _HELD_SAMPLES // (count * (snippets.length + 2 * snippets.max_lag + len(stations)))
    )
    for first in track(range(0, count, step), f"Correlating at {snippets.band}"):
        rows, layers = slice(first, min(first + step, count)), []
        for station in stations:
            if len(own := np.flatnonzero((station.events >= first) & (station.events < rows.stop))):
                layers.append(np.full(values[:, rows].shape, np.nan, np.float32))
                layers[-1][:, station.events[own, None] - first, station.events] = station.compare(
                    own
                )
        if layers:
            values[:, rows] = _median(by_station := np.array(layers))
            common[rows] = np.isfinite(by_station[:, 0]).sum(0)
    # Either event may be the one whose onset was found well, so the better direction counts.
    waveform, spectrum = np.fmax(values, values.transpose(0, 2, 1))
    window_s = snippets.length / snippets.band.rate
    return Similarity(snippets.band, window_s, waveform, spectrum, common, snippets.skipped)


def compare_events(
    event_set: EventSet, comparing: Comparing, device: str = "cpu"
) -> list[Similarity]:
    """How alike every two events are, in each band."""
    count = len(event_set.events)
    require(
        2 <= count <= MAX_EVENTS,
        f"The data hold {count} event(s), and similarity compares 2 to {MAX_EVENTS}. Give an event "
        "set, or split a large one by area.",
    )
    options = comparing.window_s, comparing.max_lag_s, comparing.min_snr
    return [
        _similarity(read_snippets(event_set, band, *options, device), count, device)
        for band in comparing.bands(event_set)
    ]
