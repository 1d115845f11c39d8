"""A kernel for each operator that has one on CUDA: check the rules, count, and run the CPU's."""

import os
import re

import torch
from torch import Tensor

from tests.simulated_cuda.costs import book, book_hazard, book_launch, book_sync, book_upload, flops_of
from tests.simulated_cuda.library import OPERATOR_LIST, owner, settings
from tests.simulated_cuda.rules import (
    PRODUCTS,
    check_devices,
    check_types,
    check_values,
    check_workspace,
    tensors_in,
    to_tf32,
    with_other_ties,
)
from tests.simulated_cuda.runtime import generators
from tests.simulated_cuda.stand_ins import STAND_INS

aten = torch.ops.aten
_host = torch.ops.simulated_cuda.host.default
_OVERWRITING = ("fill", "zero", "normal", "uniform", "random", "bernoulli", "exponential")


def _alias(value):
    if isinstance(value, Tensor):
        return _host(value) if value.is_cuda else value
    return [_alias(item) for item in value] if isinstance(value, (list, tuple)) else value


def _onto(device, value):
    if isinstance(value, Tensor):
        result = torch.empty_like(value, device=device)
        _host(result).copy_(value)
        return result
    return type(value)(_onto(device, item) for item in value) if isinstance(value, (list, tuple)) else value


def _draw(operator, device, args, kwargs):
    """Random numbers come from the device's own stream, and leave the CPU's alone."""
    given = kwargs.pop("generator", None)
    if given is not None and given.device.type != "cuda":
        raise RuntimeError("Expected a 'cuda' device type for generator but found 'cpu'")
    if any(a.name == "generator" for a in operator._schema.arguments):
        kwargs["generator"] = None
    source, kept = given or generators[device.index], torch.get_rng_state()
    # Burn one draw, so that equal seeds give other numbers than on the CPU, as they do on CUDA.
    torch.set_rng_state(source.get_state())
    try:
        torch.rand(1)
        return operator(*args, **kwargs)
    finally:
        source.set_state(torch.get_rng_state())
        torch.set_rng_state(kept)


def _refuse_a_fork():
    if owner.value not in (0, os.getpid()):
        raise RuntimeError("Cannot re-initialize CUDA in forked subprocess.")


def _kernel(operator, compute=None):
    schema = operator._schema
    name, overload = schema.name[6:], schema.overload_name
    name = name if name.startswith("__") else name.removesuffix("_")  # in place or not, the rules are one
    written = [
        (at, a.name) for at, a in enumerate(schema.arguments) if a.alias_info and a.alias_info.is_write
    ]
    outs = [a.name for a in schema.arguments if a.is_out]
    returned = [
        next(
            (
                (at, a.name)
                for at, a in enumerate(schema.arguments)
                if r.alias_info and a.alias_info and a.alias_info.before_set == r.alias_info.before_set
            ),
            None,
        )
        for r in schema.returns
    ]
    random = torch.Tag.nondeterministic_seeded in operator.tags
    # torch hands a wrapped number to Python as a number, and few operators take it back as one.
    takes_numbers = torch._C._should_allow_numbers_as_tensors(schema.name[6:])
    tensor_places = (
        [] if takes_numbers else [at for at, a in enumerate(schema.arguments) if str(a.type) == "Tensor"]
    )

    def kernel(*args, **kwargs):
        def argument(at, key):
            return args[at] if at < len(args) else kwargs.get(key)

        _refuse_a_fork()
        device = check_devices(name, args, kwargs)
        if args:
            check_types(name, args)
            check_workspace(name, args, device)
        host_args, host_kwargs = _alias(args), {key: _alias(value) for key, value in kwargs.items()}
        if "device" in kwargs:
            host_kwargs["device"] = "cpu"
        for at in tensor_places:
            if at < len(args) and isinstance(args[at], (int, float, complex)):
                dtype = torch.result_type(next(tensors_in(host_args)), args[at])
                host_args[at] = torch.tensor(args[at], dtype=dtype, device="cpu")
        for key in outs:  # may be resized
            if isinstance(kwargs[key], Tensor) and not kwargs[key].numel():
                host_kwargs[key] = torch.empty(kwargs[key].shape, dtype=kwargs[key].dtype, device="cpu")
        check_values(name, overload, host_args, host_kwargs)
        if name in PRODUCTS and settings.capability[0] >= 8:
            host_args = to_tf32(name, host_args)
        if random:
            result = _draw(operator, device, host_args, host_kwargs)
        elif (
            settings.other_ties
            and name in ("topk", "sort")
            and not outs
            and not kwargs.get("stable")
            and args[0].ndim
        ):
            result = with_other_ties(name, host_args, host_kwargs)
        else:
            result = (compute or operator)(*host_args, **host_kwargs)
        for key in outs:
            if isinstance(kwargs[key], Tensor) and not kwargs[key].numel():
                _host(kwargs[key].resize_(host_kwargs[key].shape)).copy_(host_kwargs[key])
        parts = result if len(returned) > 1 else [result][: len(returned)]
        parts = [
            argument(*own) if own else _onto(device, part) for own, part in zip(returned, parts, strict=False)
        ]
        results = [
            *tensors_in(argument(*own) for own in written),
            *tensors_in(p for own, p in zip(returned, parts, strict=False) if not own),
        ]
        read = tensors_in((*args[name in _OVERWRITING :], *(v for k, v in kwargs.items() if k not in outs)))
        if results:
            book_launch(name, [x for x in read if x.is_cuda], results, flops_of(name, args, results[0]))
        return tuple(parts) if len(parts) > 1 else parts[0] if parts else None

    return kernel


def _copy(target, source, non_blocking=False):
    source = source if isinstance(source, Tensor) else torch.tensor(source)
    _alias(target).copy_(_alias(source))
    if not target.numel():
        return target
    if not source.is_cuda:
        book_upload(target.nbytes, blocking=not (non_blocking and source.is_pinned()))
    elif not target.is_cuda:
        book(download_bytes=target.nbytes)
        book_hazard("non-blocking copy to the host") if non_blocking else book_sync("copy to the host")
    else:
        book_launch("copy", [source], [target])
    return target


def _check_errors(info, api_name, *, is_matrix):
    book_sync(f"status of {api_name}")
    aten._linalg_check_errors(_host(info), api_name, is_matrix=is_matrix)


def _operators_with_cuda_kernels():
    entries = {}
    for entry in re.sub(r"#.*", "", OPERATOR_LIST.read_text()).split("\n- func: ")[1:]:
        entries[entry.partition("(")[0]] = entry
    for name, entry in entries.items():
        delegate = re.search(r"structured_delegate: (\S+)", entry)
        text = entry + (entries[delegate[1]] if delegate else "")
        if re.search(r"^ +(\w+, *)*CUDA(, *\w+)*:|ufunc_inner_loop", text, re.M):
            yield name


def register_kernels():
    library = torch.library.Library("aten", "IMPL")
    for name in {*_operators_with_cuda_kernels(), *STAND_INS}:
        if not torch._C._dispatch_has_kernel_for_dispatch_key(f"aten::{name}", "CUDA"):
            base, _, overload = name.partition(".")
            library.impl(
                name,
                _kernel(getattr(getattr(aten, base), overload or "default"), STAND_INS.get(name)),
                "CUDA",
            )
    library.impl("copy_", _copy, "CUDA")
    library.impl("_linalg_check_errors", _check_errors, "CUDA")
    return library
