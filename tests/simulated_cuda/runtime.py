"""The functions of ``torch.cuda``."""

import os
from types import SimpleNamespace

import torch

from tests.simulated_cuda.costs import book_context, book_sync
from tests.simulated_cuda.library import capacity, device_count, live, native, owner, peak, settings

generators = [torch.Generator().manual_seed(67280421310721 + i) for i in range(16)]


def index_of(device=None):
    index = torch.device(device).index if isinstance(device, (str, torch.device)) else device
    return native.sim_get_device() if index is None else index


def _set_device(device):
    before, index = native.sim_get_device(), index_of(device)
    if index >= device_count.value:
        raise RuntimeError("CUDA error: invalid device ordinal")
    if index >= 0:
        native.sim_set_device(index)
    return before if index >= 0 else -1


def _opening_a_context(function):
    """Since CUDA 12, choosing a device opens a context on it. Only a guard's way back avoids that."""

    def call(*args, **kwargs):
        result = function(*args, **kwargs)
        book_context(index_of())
        return result

    return call


class _Stream(torch.Stream):
    """As in torch 2.9 and 2.10, it can be entered once at a time. Leaving it chooses the earlier device."""

    entered = False

    def __enter__(self):
        if self.entered:
            raise RuntimeError("Stream's context should not be initialized.")
        self.entered = True
        return super().__enter__()

    @_opening_a_context
    def __exit__(self, *fault):
        self.entered = False
        return super().__exit__(*fault)


def _as_under_cudnn(recurrence):
    def refuse(gradient):
        raise RuntimeError("cudnn RNN backward can only be called in training mode")

    def call(x, second, *rest):
        is_packed = isinstance(second, torch.Tensor) and not second.is_floating_point()
        results, training = recurrence(x, second, *rest), rest[-2 if is_packed else -3]
        if x.is_cuda and torch.backends.cudnn.enabled and not training:
            for result in results:
                if result.requires_grad:
                    result.register_hook(refuse)
        return results

    return call


def _properties(device=None):
    major, minor = settings.capability
    return SimpleNamespace(name="Simulated GPU", total_memory=capacity.value, major=major, minor=minor)


def patch_torch_cuda():
    replacements = {
        "is_available": lambda: True,
        "_lazy_init": lambda: None,
        "init": lambda: None,
        "is_initialized": lambda: bool(owner.value),
        "_is_in_bad_fork": lambda: owner.value not in (0, os.getpid()),
        "device_count": lambda: device_count.value,
        "current_device": lambda: native.sim_get_device(),
        "set_device": _opening_a_context(_set_device),
        "_exchange_device": _opening_a_context(_set_device),
        "_maybe_exchange_device": lambda index: _set_device(index),
        "synchronize": lambda device=None: book_sync("synchronize"),
        "empty_cache": _opening_a_context(lambda: None),
        "is_current_stream_capturing": lambda: False,
        "get_device_properties": _properties,
        "is_bf16_supported": lambda including_emulation=True: (
            including_emulation or settings.capability[0] >= 8
        ),
        "memory_allocated": lambda device=None: live[index_of(device)],
        "max_memory_allocated": lambda device=None: peak[index_of(device)],
        "memory_reserved": lambda device=None: live[index_of(device)],
        "reset_peak_memory_stats": lambda device=None: peak.__setitem__(
            index_of(device), live[index_of(device)]
        ),
        "mem_get_info": lambda device=None: (capacity.value - live[index_of(device)], capacity.value),
        "manual_seed": lambda seed: generators[index_of()].manual_seed(seed),
        "manual_seed_all": lambda seed: [generator.manual_seed(seed) for generator in generators],
        "get_rng_state": lambda device="cuda": generators[index_of(device)].get_state(),
        "set_rng_state": lambda state, device="cuda": generators[index_of(device)].set_state(state),
        "get_rng_state_all": lambda: [
            generator.get_state() for generator in generators[: device_count.value]
        ],
        "set_rng_state_all": lambda states: [
            g.set_state(state) for g, state in zip(generators, states, strict=False)
        ],
    }
    for name, replacement in replacements.items():
        setattr(torch.cuda, name, replacement)
    torch.backends.cudnn.is_acceptable = lambda tensor: False
    torch.Stream = _Stream
    for name in ("lstm", "gru", "rnn_tanh", "rnn_relu"):
        setattr(torch._VF, name, _as_under_cudnn(getattr(torch._VF, name)))
