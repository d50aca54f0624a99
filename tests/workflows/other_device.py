"""A device that is not the CPU, on any machine: torch's spare backend, set up from Python.

Its tensors hold real values, refuse to mix with the CPU's or to become NumPy arrays, and count
their transfers. Registering it cannot be undone, so this runs as a process of its own. Each
argument is a command line, and the last line printed has the counts of each.
"""

import gc
import json
import shlex
import sys
from collections import Counter
from functools import partial

import torch
from torch.utils._pytree import tree_leaves, tree_map
from torch.utils.backend_registration import _setup_privateuseone_for_python_backend

NAME = "other"
aten, counts = torch.ops.aten, Counter()
COPIES = (aten.copy_.default, aten._copy_from.default, aten._to_copy.default)
# As on CUDA, indices may stay on the CPU.
INDEXING = (aten.index.Tensor, aten.index_put_.default, aten.index_put.default)
INDEXING += (aten._index_put_impl_.default,)
WAITS = (torch.Tag.data_dependent_output, torch.Tag.dynamic_output_shape)


class Remote(torch.Tensor):
    __torch_function__ = torch._C._disabled_torch_function_impl

    def __new__(cls, held):
        layout = {"strides": held.stride(), "storage_offset": held.storage_offset()}
        self = cls._make_wrapper_subclass(
            cls, held.shape, dtype=held.dtype, device=f"{NAME}:0", **layout
        )
        self.held = held
        return self

    def __repr__(self):
        return f"Remote({self.held})"

    def __format__(self, spec):
        return format(self.detach().cpu(), spec)

    def __deepcopy__(self, memo):
        copy = Remote(self.held.detach().clone())
        return torch.nn.Parameter(copy, self.requires_grad) if self._is_parameter() else copy

    def _is_parameter(self):
        return isinstance(self, torch.nn.Parameter)

    def tolist(self):
        return self.cpu().tolist()

    @classmethod
    def __torch_dispatch__(cls, op, types, args=(), kwargs=None):
        return run(op, *args, **(kwargs or {}))


def _is_local(value):
    return isinstance(value, torch.Tensor) and not isinstance(value, Remote) and value.dim() > 0


def _waits(op, args):
    if op is aten.index.Tensor:
        return any(index is not None and index.dtype == torch.bool for index in args[1])
    return any(tag in op.tags for tag in WAITS)


def run(op, *args, **kwargs):
    if op is aten._copy_from.default:
        op, args = aten.copy_.default, (args[1], args[0])
    # The flag of a lazy conjugate would be lost on the way.
    op = aten.conj_physical.default if op is aten._conj.default else op
    target = kwargs.get("device")
    leaves_it = target is not None and torch.device(target).type == "cpu"
    if op in COPIES:
        source = args[1] if op is aten.copy_.default else args[0]
        arrives = isinstance(args[0], Remote) if op is aten.copy_.default else not leaves_it
        if arrives != isinstance(source, Remote):
            counts["uploads" if arrives else "waits"] += 1
            counts["raw samples"] += source.numel() * (arrives and source.dtype == torch.float64)
    elif any(map(_is_local, tree_leaves((args[::2] if op in INDEXING else args, kwargs)))):
        raise RuntimeError(f"{op} was given tensors on two devices")
    counts["waits"] += _waits(op, args)
    counts["operations"] += 1
    given = {}

    def unwrapped(value):
        if isinstance(value, Remote):
            given[id(value.held)] = value
            return value.held
        return torch.device("cpu") if isinstance(value, torch.device) else value

    def wrapped(value):
        if not isinstance(value, torch.Tensor) or leaves_it:
            return value
        if not op._schema.is_mutable:
            return Remote(value)
        own = given.get(id(value), value)
        if own is not value and (own.shape, own.stride()) != (value.shape, value.stride()):
            own.data = Remote(value)
        return own

    return tree_map(wrapped, op(*tree_map(unwrapped, args), **tree_map(unwrapped, kwargs)))


def register():
    from lightning.pytorch.accelerators import AcceleratorRegistry, CPUAccelerator
    from lightning.pytorch.strategies import SingleDeviceStrategy
    from lightning.pytorch.trainer.connectors.accelerator_connector import _AcceleratorConnector

    class Accelerator(CPUAccelerator):
        def setup_device(self, device):
            pass

        @staticmethod
        def get_parallel_devices(devices):
            return [torch.device(NAME, 0)]

    _setup_privateuseone_for_python_backend(NAME)
    AcceleratorRegistry.register(NAME, Accelerator)
    # Lightning would put an accelerator that it does not know on the CPU.
    usual = _AcceleratorConnector._choose_strategy
    _AcceleratorConnector._choose_strategy = lambda self: (
        SingleDeviceStrategy(f"{NAME}:0") if self._accelerator_flag == NAME else usual(self)
    )
    module = getattr(torch, NAME)
    module.get_rng_state = lambda device=None: torch.get_rng_state()
    module.set_rng_state = lambda state, device=None: None
    module.get_amp_supported_dtype = lambda: [torch.float16, torch.bfloat16]
    library = torch.library.Library("_", "IMPL")
    library.fallback(run, "PrivateUse1")
    # A tensor made from a list reaches these by a way that knows no fallback.
    named = torch.library.Library("aten", "IMPL")
    for op in (aten.copy_.default, aten._copy_from.default, aten.lift_fresh.default):
        named.impl(op, partial(run, op), "PrivateUse1")
    return library, named


if __name__ == "__main__":
    from matplotlib.figure import Figure

    from seistorch.commands.cli import execute

    # Figures know no device, and rendering them would be half of the time.
    Figure.draw = lambda figure, renderer: None
    gc.set_threshold(100_000, 5, 5)
    kept, found = register(), []
    for line in sys.argv[1:]:
        counts.clear()
        found.append({"status": execute(shlex.split(line))} | counts)
    print(json.dumps(found))
