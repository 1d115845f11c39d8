"""What every function of ``(..., time)`` signals promises. Apply it to a table of functions:

    class TestContract(contract_suite({"name": lambda x: ...})):
        pass

Each function returns a tensor, or a list of them, that starts with the leading axes of its input.
"""

import numpy as np
import pytest
import torch
from torch.testing import assert_close

from eeg_torch.runtime.dispatch import portable_path


def parts(result):
    return [result] if isinstance(result, torch.Tensor) else list(result)


def noise(*shape, dtype=torch.float64, seed=0):
    return torch.randn(shape, dtype=dtype, generator=torch.Generator().manual_seed(seed))


def contract_suite(functions, samples=257, waits=0):
    def signals(*leading):
        return 20 * noise(*leading, samples)

    @pytest.mark.parametrize("function", functions.values(), ids=list(functions))
    class Contract:
        def test_a_row_does_not_depend_on_its_batch(self, function, device):
            x = signals(2, 3).to(device)
            assert_close([part[1, 2] for part in parts(function(x))], parts(function(x[1, 2])))

        def test_nan_and_inf_stay_in_their_rows(self, function, device):
            x = signals(5).to(device)
            spoiled = x.clone()
            spoiled[1, 0], spoiled[1, -1], spoiled[3, samples // 2] = torch.nan, torch.nan, torch.inf
            for found, clean in zip(parts(function(spoiled)), parts(function(x)), strict=True):
                assert torch.equal(found[::2], clean[::2])

        def test_dtype_and_device_are_kept_and_the_input_is_untouched(self, function, device):
            for dtype in (torch.float64, torch.float32, torch.float16, torch.bfloat16):
                x = signals(2).to(device, dtype)
                before = x.clone()
                assert {(part.dtype, part.device) for part in parts(function(x))} == {(dtype, x.device)}
                assert torch.equal(x, before)

        def test_integers_become_float32(self, function, device):
            x = signals(2).to(device, torch.int16)
            assert_close(function(x), function(x.float()))

        def test_strides_do_not_matter(self, function, device):
            x = signals(3).to(device)
            assert_close(function(x.T.contiguous().T), function(x))

        def test_no_rows_give_an_empty_result(self, function, device):
            x = signals(1, 2).to(device)
            expected = [(0, *part.shape[1:]) for part in parts(function(x))]
            assert [part.shape for part in parts(function(x[:0]))] == expected
            with portable_path():
                assert [part.shape for part in parts(function(x[:0]))] == expected

        def test_autocast_changes_nothing(self, function, device):
            x = signals(2).to(device, torch.float32)
            with portable_path():
                expected = function(x)
                with torch.autocast(device.type, torch.bfloat16):
                    assert_close(function(x), expected, rtol=0, atol=0)

        def test_the_portable_path_equals_the_cpu_path(self, function, device):
            x = signals(3)
            with portable_path():
                portable = function(x.to(device))
            assert_close(portable, function(x), rtol=1e-9, atol=1e-9, check_device=False)

        def test_operator_calls_do_not_grow_with_the_batch(self, function, launches):
            x = signals(2).float()
            assert launches(function, x, waits=waits) == launches(function, x.repeat(4, 1), waits=waits)

    return Contract


def assert_equals(found, expected):
    np.testing.assert_allclose(found.cpu().numpy(), expected, rtol=1e-9, atol=1e-9)
