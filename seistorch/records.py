"""A batch of station records, lined up on their P onsets."""

import warnings
import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace

import torch
from torch import Tensor
from torch.nn import functional as F

from seistorch.errors import SeistorchError, SeistorchWarning

COMPONENTS = "ZNE"
_PARTED = (
    "This batch holds only some records of an event, so features that compare its stations, such "
    "as station_agreement, are missing or changed. Batch whole events, as seistorch.data does, or "
    "call records.as_whole_events() if the choice is meant."
)


def station_key(code: str) -> int:
    """A number that stands for ``STA`` or ``NET.STA`` in tensors."""
    return zlib.crc32(code.rpartition(".")[2].upper().encode())


@dataclass
class Records:
    """What a discriminant measures. A batch holds whole events.

    Attributes:
        waveforms: ``(batch, 3, time)`` in the order Z, N, E, in proportion to ground velocity
            within the sensor's band, and zero where not valid.
        valid: False in and beside gaps, and on absent components.
        sampling_rate: In Hz.
        onset: The index of the P onset. What precedes it is noise.
        s_delay_s: S time less P time, ``(batch,)``.
        distance_km: Epicentral distance, or the straight line in local coordinates; else NaN.
        usable_hz: The highest frequency that the station's own sampling rate supports.
        event: A number that the records of one event share.
        catalog_magnitudes: The catalog's ML and MC, ``(batch, 2)``, or NaN.
        response: Units of ``waveforms`` per m/s, complex, ``(batch, 3, frequency)`` on
            ``rfftfreq(2 * (frequency - 1))``, and 0 for a channel that has none. It is only
            evaluated for discriminants that set ``needs_response``.
        station: Each record's :func:`station_key`, for station corrections.
        clipped: Whether a record reaches its recorder's limit, so that its amplitudes are too low.
        clipped_until_s: The time after P of the last clipped sample, or 0.
        event_size: How many records each one's event has in all, so that a batch that parts an
            event is noticed.
        was_parted: Whether it did so when it left the CPU.
    """

    waveforms: Tensor
    valid: Tensor
    sampling_rate: float
    onset: int
    s_delay_s: Tensor
    distance_km: Tensor
    usable_hz: Tensor
    event: Tensor
    catalog_magnitudes: Tensor
    response: Tensor | None = None
    station: Tensor | None = None
    clipped: Tensor | None = None
    clipped_until_s: Tensor | None = None
    event_size: Tensor | None = None
    was_parted: bool = False

    @classmethod
    def of(
        cls, waveforms: Tensor, sampling_rate: float, onset: int = 0, s_delay_s: float = 4.0
    ) -> "Records":
        """Records from ``(batch, component, time)``, each its own event at an unknown distance.

        One component is the vertical. NaN samples and constant channels are invalid.
        """
        if waveforms.dim() != 3 or waveforms.shape[1] not in (1, 3):
            raise SeistorchError(
                "Waveforms must be (batch, component, time) with the components Z, or Z, N and E; "
                f"got the shape {tuple(waveforms.shape)}."
            )
        # Integer counts lose their offset first, as float32 would round a large one.
        x = waveforms if waveforms.is_floating_point() else (waveforms - waveforms[..., :1]).float()
        finite = x.nan_to_num(0.0, 0.0, 0.0)
        # Masks are floats here: arithmetic on booleans is several times slower on a CPU.
        weight = (x.detach() * 0 + 1).nan_to_num_(0.0)
        mean = finite.sum(-1, keepdim=True) / weight.sum(-1, keepdim=True).clamp_min(1)
        x = (finite - mean).mul_(weight)
        peak = torch.maximum(x.amax(-1, keepdim=True), -x.amin(-1, keepdim=True))
        live = (peak > 4 * torch.finfo(x.dtype).eps * mean.abs()).to(x.dtype)
        x, valid = x * live, (weight * live).bool()
        if x.shape[1] == 1:
            x, valid = F.pad(x, (0, 0, 0, 2)), F.pad(valid, (0, 0, 0, 2))
        ones = x.new_ones(x.shape[0])
        return cls(
            x,
            valid,
            sampling_rate,
            onset,
            ones * s_delay_s,
            ones * torch.nan,
            ones * sampling_rate / 2,
            torch.arange(x.shape[0], device=x.device),
            x.new_full((x.shape[0], 2), torch.nan),
        )

    def __len__(self) -> int:
        return self.waveforms.shape[0]

    def _tensors(self) -> dict[str, Tensor]:
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return {name: value for name, value in values.items() if isinstance(value, Tensor)}

    def _map(self, function: Callable[[Tensor], Tensor]) -> "Records":
        return replace(self, **{k: function(v) for k, v in self._tensors().items()})  # type: ignore[arg-type]

    def __getitem__(self, index: slice | Tensor) -> "Records":
        return self._map(lambda tensor: tensor[index])

    def to(self, device: torch.device | str, non_blocking: bool = False) -> "Records":
        """The same records on another device."""
        moved = self._map(lambda tensor: tensor.to(device, non_blocking=non_blocking))
        return moved if moved.event.is_cpu else replace(moved, was_parted=self._parts_events())

    def pin_memory(self) -> "Records":
        """Called by a DataLoader ahead of a transfer to the GPU."""
        return self._map(Tensor.pin_memory)

    @staticmethod
    def cat(batches: Sequence["Records"]) -> "Records":
        """Join batches that have the same window."""
        names = batches[0]._tensors()
        joined = {name: torch.cat([getattr(batch, name) for batch in batches]) for name in names}
        return replace(batches[0], **joined)  # type: ignore[arg-type]

    def normalised(self) -> Tensor:
        """The waveforms over each record's peak, so that float32 holds their squares."""
        x = self.waveforms
        peak = torch.maximum(x.amax((-2, -1), keepdim=True), -x.amin((-2, -1), keepdim=True))
        return x / peak.detach().clamp_min(torch.finfo(x.dtype).tiny)

    def _event_counts(self) -> Tensor:
        _, owner, counts = self.event.unique(return_inverse=True, return_counts=True)
        return counts[owner]

    def as_whole_events(self) -> "Records":
        """The same records, marked as all that their events have."""
        return replace(self, event_size=self._event_counts(), was_parted=False)

    def _parts_events(self) -> bool:
        """Counted on the CPU only, so that no GPU is waited for."""
        if self.event_size is None or torch.compiler.is_compiling() or not self.event.is_cpu:
            return self.was_parted
        return bool((self._event_counts() < self.event_size).any())

    def same_event(self) -> Tensor:
        """``(batch, batch)``: 1 where two records are of one event. A product with it stacks."""
        if self._parts_events():
            warnings.warn(_PARTED, SeistorchWarning, stacklevel=2)
        return (self.event[:, None] == self.event).to(self.waveforms.dtype)
