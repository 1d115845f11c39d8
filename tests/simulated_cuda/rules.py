"""What CUDA refuses, what makes the host wait, and where its results may differ from a CPU's."""

import re

import torch
from torch import Tensor

from tests.simulated_cuda.costs import book_hazard, book_sync, book_upload
from tests.simulated_cuda.library import capacity, live, peak, settings
from tests.simulated_cuda.runtime import index_of


def _names(text):
    return frozenset(text.split())


_INDEXING = _names("index index_put _index_put_impl")
# Where CUDA takes a CPU tensor of no dimensions as a number.
_TAKES_CPU_SCALAR = _names(
    "add sub rsub mul div floor_divide remainder fmod pow eq ne lt le gt ge maximum minimum fmax fmin where "
    "bitwise_and bitwise_or bitwise_xor bitwise_left_shift bitwise_right_shift "
    "__lshift__ __rshift__ __ilshift__ __irshift__ "
    "logical_and logical_or logical_xor copysign atan2 hypot xlogy special_xlog1py nextafter fill "
    "masked_fill index_fill index_put _index_put_impl lerp clamp_min clamp_max _foreach_add _foreach_mul"
)
PRODUCTS = _names("mm bmm mv dot vdot addmm baddbmm addbmm addmv convolution")
_NO_HALVES = re.compile(r"_?linalg_(?!vector_norm|cross)|cholesky|_cdist|histc|triangular_solve")
_READS_BACK = _names(
    "_local_scalar_dense equal nonzero masked_select _unique _unique2 unique_dim unique_consecutive bincount "
    "unique_dim_consecutive _linalg_eigh _linalg_svd linalg_eig linalg_lstsq cholesky_inverse"
)
_EIGH_WORKSPACE_BYTES = 300_000  # for each small matrix of a batch, by others' reports
_ATOMIC = _names("index_add scatter_add scatter_reduce index_reduce put cumsum")
_REFUSED_IF_DETERMINISTIC = _names("put histc reflection_pad1d_backward _adaptive_avg_pool2d_backward")


def tensors_in(values):
    for value in values:
        if isinstance(value, Tensor):
            yield value
        elif isinstance(value, (list, tuple)):
            yield from tensors_in(value)


def check_devices(name, args, kwargs):
    operands = list(tensors_in((*args, *kwargs.values())))
    if name in _INDEXING:
        if not args[0].is_cuda:
            raise RuntimeError(
                "indices should be either on cpu or on the same device as the indexed tensor (cpu)"
            )
        operands = list(
            tensors_in((args[0], *args[2:], *kwargs.values(), [i for i in tensors_in(args[1]) if i.is_cuda]))
        )
        for index in tensors_in(args[1]):
            if not index.is_cuda:
                book_upload(index.nbytes)
            elif index.dtype in (torch.bool, torch.uint8) and not _is_masked_fill(name, args):
                book_sync("boolean mask")
        if name != "index" and not args[2].is_cuda and not _is_masked_fill(name, args):
            book_upload(args[2].nbytes)
    places = {x.device for x in operands if x.is_cuda or x.ndim or name not in _TAKES_CPU_SCALAR}
    if len(places) > 1:
        found = " and ".join(sorted(map(str, places)))
        raise RuntimeError(f"Expected all tensors to be on the same device, but found {found} (in {name})")
    factory = torch.device("cuda", index_of(kwargs.get("device")))
    return next((x.device for x in operands if x.is_cuda), factory)


def _is_masked_fill(name, args):
    """torch turns ``x[mask] = number`` into masked_fill_, which needs no sync."""
    indices = list(tensors_in(args[1]))
    return name != "index" and len(indices) == 1 and indices[0].dtype == torch.bool and not args[2].is_cuda


def check_types(name, args):
    first = args[0]
    if not isinstance(first, Tensor):
        return
    whole = not (first.is_floating_point() or first.is_complex())
    half = first.dtype in (torch.float16, torch.bfloat16)
    if (name in PRODUCTS and whole) or (half and _NO_HALVES.match(name)):
        raise NotImplementedError(f'"{name}_cuda" not implemented for {first.dtype}')
    if name.startswith("_fft") and half:
        raise RuntimeError(f"cuFFT takes no bfloat16, and float16 only at powers of two; got {first.dtype}")
    if name in ("sort", "topk", "kthvalue") and first.is_complex():
        raise RuntimeError(f"{name} does not support complex dtypes on CUDA")


def check_workspace(name, args, device):
    """It counts toward the peak and must fit, but is not allocated: the host would have to fill gigabytes."""
    if name == "_linalg_eigh" and 0 < args[0].shape[-1] <= 32:
        needed = live[device.index] + _EIGH_WORKSPACE_BYTES * args[0].shape[:-2].numel()
        if needed > capacity.value:
            raise torch.OutOfMemoryError(
                f"CUDA out of memory. With its workspace, eigh needs {needed} bytes."
            )
        peak[device.index] = max(peak[device.index], needed)


def check_values(name, overload, args, kwargs):
    """On the host's aliases: syncs, and results that CUDA leaves open."""
    if name in _READS_BACK or (name == "repeat_interleave" and kwargs.get("output_size") is None):
        book_sync(name)
    with_indices = name in ("median", "nanmedian") and overload.startswith("dim")
    refused = (
        name in _REFUSED_IF_DETERMINISTIC
        or with_indices
        or (name == "bincount" and len(args) > 1 and args[1] is not None)
    )
    if refused and torch.are_deterministic_algorithms_enabled():
        raise RuntimeError(f"{name} CUDA does not have a deterministic implementation")
    if name == "_linalg_eigh":
        size = args[0].shape[-1]
        # Others' measurements since torch 2.8: 32016 at size 2, 29915 at 8, 26305 at 20, 23325 at 32.
        if size <= 32 and (count := args[0].numel() // size**2) > 32400 - 290 * size:
            book_hazard(f"eigh of {count} matrices of {size}x{size}: over cuSOLVER's limit (pytorch#166004)")
    ordered_sum = name in _ATOMIC and not {"amax", "amin"} & {a for a in args if isinstance(a, str)}
    if refused or (ordered_sum and args[0].is_floating_point()):
        book_hazard(f"{name}: may differ from run to run")
    if name == "_fft_c2r" and args[0].numel() and len(args[1]) == 1:
        spectrum = args[0].movedim(args[1][0], -1)
        ends = spectrum[..., [0] if args[3] % 2 else [0, args[3] // 2]]
        if (ends.imag.abs().amax(-1) > 1e-5 * spectrum.abs().amax(-1)).any():
            book_hazard("irfft of a spectrum that is not real at 0 or Nyquist: undefined in cuFFT")
    scatters = name == "scatter" and overload.startswith("src") and args[2].numel()
    if scatters and (args[2].sort(args[1]).values.diff(dim=args[1]) == 0).any():
        book_hazard("scatter with a repeated index: any writer may win")
    if name in ("index_put", "_index_put_impl") and not (len(args) > 3 and args[3]) and args[2].numel() > 1:
        indices = [
            i % args[0].shape[d] for d, i in enumerate(args[1]) if i is not None and i.dtype == torch.int64
        ]
        if indices and indices[0].numel():
            places = torch.stack([i.flatten() for i in torch.broadcast_tensors(*indices)])
            if places.unique(dim=1).shape[1] < places.shape[1]:
                book_hazard("index_put with a repeated index: any writer may win")


def to_tf32(name, args):
    switch = torch.backends.cudnn.conv if name == "convolution" else torch.backends.cuda.matmul
    if switch.fp32_precision != "tf32" or args[0].dtype != torch.float32:
        return args
    book_hazard(f"{name} in TF32")
    if not settings.tf32:
        return args
    rounded, start = list(args), int(name.startswith(("add", "badd")))
    for at in (start, start + 1):
        rounded[at] = ((args[at].contiguous().view(torch.int32) + 0x1000) & -0x2000).view(torch.float32)
    return rounded


def with_other_ties(name, args, kwargs):
    x = args[0]
    if name == "topk":
        k, dim, largest = (*args[1:], *(None, -1, True)[len(args) - 1 :])[:3]
    else:
        given = dict(zip(("dim", "descending"), args[1:], strict=False)) | kwargs
        dim, largest = given.get("dim", -1), given.get("descending", False)
        k = x.shape[dim]
    values, places = (
        part.narrow(dim, 0, k) for part in x.flip(dim).sort(stable=True, dim=dim, descending=largest)
    )
    return values.contiguous(), x.shape[dim] - 1 - places
