"""What can be proved about the CUDA path without a GPU: one device throughout, and no wait for the host."""

import copy
from collections import Counter
from typing import NamedTuple

import torch
from torch.overrides import TorchFunctionMode
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves, tree_map_only

from eeg_torch.functional.dispatch import portable_path

_SYNC_METHODS = {
    "cpu",
    "numpy",
    "tolist",
    "item",
    "__array__",
    "__bool__",
    "__int__",
    "__float__",
    "__index__",
}
_SYNC_TAGS = {torch.Tag.data_dependent_output, torch.Tag.dynamic_output_shape}
# These raise on CUDA under `torch.use_deterministic_algorithms(True)`.
_NOT_DETERMINISTIC = {"histc", "bincount", "median.dim", "nanmedian.dim", "put", "put_"}


def _tensors(tree):
    return [leaf for leaf in tree_leaves(tree) if isinstance(leaf, torch.Tensor)]


def _reads_values(operator, args, kwargs):
    """Whether the host must see values to finish the call: a scalar, or the size of the result."""
    if operator.overloadpacket.__name__ in ("index", "index_put", "index_put_"):
        return any(index.dtype == torch.bool for index in _tensors(args[1]))
    return bool(_SYNC_TAGS & set(operator.tags)) and kwargs.get("output_size") is None


class _NoHostReads(TorchFunctionMode):
    def __torch_function__(self, function, types, args=(), kwargs=None):
        name = getattr(function, "__name__", "")
        assert not (name in _SYNC_METHODS and args[0].is_meta), f"host sync: Tensor.{name}"
        return function(*args, **(kwargs or {}))


class _OneDevice(TorchDispatchMode):
    def __init__(self):
        super().__init__()
        self.counts = Counter()

    def __torch_dispatch__(self, operator, types, args=(), kwargs=None):
        kwargs = kwargs or {}
        operands = _tensors((args, kwargs))
        if any(operand.is_meta for operand in operands):
            self._check(operator, operands, args, kwargs)
        result = operator(*args, **kwargs)
        if not operator.is_view and any(tensor.is_meta for tensor in _tensors(result)):
            self.counts[operator.overloadpacket.__name__] += 1
        return result

    @staticmethod
    def _check(operator, operands, args, kwargs):
        name = operator.overloadpacket.__name__
        # As on CUDA, a CPU scalar may join any operation, and `copy_` may bring data in.
        strays = [operand for operand in operands if not operand.is_meta and operand.ndim]
        assert not strays or (name == "copy_" and args[0].is_meta), f"mixed devices: {operator}"
        if name == "_to_copy":
            syncs = (kwargs.get("device") or args[0].device).type != "meta"
        else:
            syncs = _reads_values(operator, args, kwargs)
        assert not syncs, f"host sync: {operator}"
        float_cumsum = name in ("cumsum", "cumsum_") and args[0].is_floating_point()
        refused = float_cumsum or {name, operator.__name__} & _NOT_DETERMINISTIC
        assert not refused, f"not deterministic on CUDA: {operator}"


def check_portable(function, *cpu_tensors):
    """Run ``function`` on `meta` copies of its arguments; fail on mixed devices or a host sync.

    A module is copied to `meta` too. Returns a Counter of the operator calls of a second run, once the
    constants are cached, by name and without views; ``.total()`` is their number.
    """
    if isinstance(function, torch.nn.Module):
        function = copy.deepcopy(function).to("meta")
    arguments = tree_map_only(torch.Tensor, lambda tensor: tensor.to("meta"), cpu_tensors)
    for _ in range(2):
        with torch.no_grad(), portable_path(), _NoHostReads(), _OneDevice() as trace:
            result = function(*arguments)
    assert all(tensor.is_meta for tensor in _tensors(result)), "a result left the device"
    return trace.counts


class Cost(NamedTuple):
    operators: int
    syncs: int


class _CountedCalls(TorchDispatchMode):
    operators = syncs = 0

    def __torch_dispatch__(self, operator, types, args=(), kwargs=None):
        kwargs = kwargs or {}
        name = operator.overloadpacket.__name__
        self.operators += not operator.is_view and name != "_unsafe_view"
        # On CUDA, a matrix decomposition reads its status code back.
        self.syncs += _reads_values(operator, args, kwargs) or name.startswith("_linalg_")
        return operator(*args, **kwargs)


class _CountedCopies(TorchFunctionMode):
    syncs = 0

    def __torch_function__(self, function, types, args=(), kwargs=None):
        self.syncs += getattr(function, "__name__", "") in ("cpu", "numpy", "tolist", "__array__")
        return function(*args, **(kwargs or {}))


def count_cost(function, *tensors):
    """The operator calls, without views, and host syncs of the portable path, once constants are cached.

    Unlike `check_portable` it takes real values, and so follows a loop that asks the host when to stop.
    """
    with torch.no_grad(), portable_path():
        function(*tensors)
        with _CountedCopies() as copies, _CountedCalls() as calls:
            function(*tensors)
    return Cost(calls.operators, calls.syncs + copies.syncs)
