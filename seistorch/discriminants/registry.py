"""Finds the discriminants among this package's files and the plug-ins, and builds them."""

import importlib
import pkgutil
from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import torch
from torch import Tensor, nn

from seistorch.discriminants import network
from seistorch.discriminants.base import Discriminant
from seistorch.discriminants.sharing import sharing
from seistorch.errors import SeistorchError
from seistorch.functional.seeding import seeded
from seistorch.plugins import Registry
from seistorch.records import Records
from seistorch.settings import construct, require

_LEAST_PADDED_RECORDS = 32


@cache
def available() -> dict[str, type[Discriminant]]:
    """Each of seistorch's own discriminants, under the name of its file."""
    found = {}
    for entry in pkgutil.iter_modules([str(Path(__file__).parent)]):
        module = importlib.import_module(f"{__package__}.{entry.name}")
        for value in vars(module).values():
            is_own = isinstance(value, type) and value.__module__ == module.__name__
            if is_own and issubclass(value, Discriminant) and value is not Discriminant:
                found[entry.name] = value
    return {name: value for name, value in found.items() if value.is_choice}


# The only classes that a config or a saved model can name.
DISCRIMINANTS: Registry[Discriminant] = Registry(
    "discriminants", Discriminant, lambda: available() | {network.NAME: network.Network}
)


def _member(name: str, given: Any, sampling_rate: float) -> Discriminant:
    if isinstance(given, Discriminant):
        return given
    require(
        given is None or isinstance(given, Mapping),
        f"discriminants.{name} must be keywords or a Discriminant, not a {type(given).__name__}.",
    )
    keywords = {**(given or {}), "sampling_rate": sampling_rate}
    # Keywords alone rebuild a discriminant, so whatever it draws must come out the same.
    with seeded(0):
        return construct(DISCRIMINANTS.find(name), keywords, f"discriminants.{name}")


class DiscriminantSet(nn.ModuleDict):
    """Several discriminants side by side, from ``{name: keywords}``."""

    def __init__(self, sampling_rate: float, settings: Mapping[str, Any]) -> None:
        super().__init__()
        if not settings:
            raise SeistorchError("No discriminant is chosen. Try discriminants=[delay_fired].")
        self.members: list[Discriminant] = []
        for name, keywords in settings.items():
            self.members.append(_member(name, keywords, sampling_rate))
            self[name] = self.members[-1]
        self.feature_names = [name for member in self.members for name in member.feature_names]
        twice = {name for name in self.feature_names if self.feature_names.count(name) > 1}
        require(
            not twice,
            f"More than one of {', '.join(self)} gives a feature '{min(twice, default='')}'. "
            "Rename it in the plug-in's feature_names.",
        )
        self.needs_response = any(member.needs_response for member in self.members)
        self._pads = False

    def settings(self) -> dict[str, dict[str, Any]]:
        """What rebuilds this set, with the parameters as they now stand."""
        return {name: member.settings() for name, member in zip(self, self.members, strict=True)}

    def compile_members(self, backend: str = "inductor") -> None:
        """Use ``torch.compile``, on batches that are padded to a few fixed sizes.

        Each size compiles anew. With a size left open, compiling does not end in useful time.
        """
        for member in self.members:
            member.compile(backend=backend, dynamic=False)
        self._pads = True

    def forward(self, records: Records) -> Tensor:
        """``(batch, feature)``, in the order of ``feature_names``."""
        if not self._pads:
            return self._side_by_side(records)
        count = len(records)
        size = max(_LEAST_PADDED_RECORDS, 1 << (count - 1).bit_length())
        records = records[torch.arange(size, device=records.event.device) % count]
        # The copies must not count as further stations of their events.
        records.event[count:] = records.event.min() - 1
        return self._side_by_side(replace(records, event_size=None))[:count]

    def _side_by_side(self, records: Records) -> Tensor:
        records = sharing(records)
        parts = [member(records) for member in self.members]
        for name, member, part in zip(self, self.members, parts, strict=True):
            if part.dim() != 2 or part.shape[1] != len(member.feature_names):
                raise SeistorchError(
                    f"The discriminant '{name}' names {len(member.feature_names)} features, and "
                    f"gives the shape {tuple(part.shape)}. It must give (record, feature)."
                )
        return torch.cat(parts, -1)
