import threading
import warnings

import pytest
import torch
from torch import backends

from eeg_torch.runtime import precision
from eeg_torch.runtime.precision import full_precision

OPERATIONS = [backends.cuda.matmul, backends.cudnn.conv, backends.mkldnn.matmul, backends.mkldnn.conv]


def settings():
    found = [operation.fp32_precision for operation in (backends, backends.cudnn.rnn, *OPERATIONS)]
    older = (
        torch.get_float32_matmul_precision,
        lambda: backends.cuda.matmul.allow_tf32,
        lambda: backends.cudnn.allow_tf32,
    )
    for read in older:
        try:
            found.append(read())
        except RuntimeError:
            found.append("mixed")
    return found


def is_full():
    return all(operation.fp32_precision in ("ieee", "none") for operation in OPERATIONS)


@pytest.fixture(autouse=True)
def default_settings():
    yield
    backends.fp32_precision = "none"
    torch.set_float32_matmul_precision("highest")
    for operation in OPERATIONS:
        operation.fp32_precision = "none"
    backends.cudnn.allow_tf32 = True


@pytest.mark.parametrize(
    "choose",
    [
        lambda: None,
        lambda: torch.set_float32_matmul_precision("medium"),
        lambda: setattr(backends.cuda.matmul, "allow_tf32", True),
        lambda: setattr(backends.cudnn, "allow_tf32", False),
        lambda: setattr(backends.cuda.matmul, "fp32_precision", "tf32"),
        lambda: setattr(backends.cudnn.conv, "fp32_precision", "ieee"),
        lambda: setattr(backends.mkldnn.conv, "fp32_precision", "bf16"),
        lambda: setattr(backends, "fp32_precision", "tf32"),
    ],
)
def test_settings_come_back_through_either_interface_even_after_an_error(choose):
    choose()
    before = settings()
    with pytest.raises(KeyError), full_precision():
        with full_precision():
            assert is_full()
        assert is_full()
        assert not backends.cuda.matmul.allow_tf32
        raise KeyError
    assert settings() == before


def test_an_inherited_setting_stays_inherited():
    backends.fp32_precision = "tf32"
    with full_precision():
        pass
    backends.fp32_precision = "ieee"
    assert backends.cuda.matmul.fp32_precision == "ieee"


def test_autocast_is_off_inside_and_back_outside(device):
    x = torch.ones(2, 2, device=device)
    with torch.autocast(device.type, torch.bfloat16):
        assert full_precision()(torch.matmul)(x, x).dtype == torch.float32
        assert (x @ x).dtype == torch.bfloat16


def test_the_last_thread_out_restores_the_settings():
    torch.set_float32_matmul_precision("high")
    before = settings()
    entered, release = threading.Event(), threading.Event()

    @full_precision()
    def hold():
        entered.set()
        release.wait(10)

    thread = threading.Thread(target=hold)
    with full_precision():
        thread.start()
        entered.wait(10)
    full_while_held = is_full()
    release.set()
    thread.join()
    assert full_while_held
    assert settings() == before


def test_torch_2_9_does_not_warn_of_its_older_switches(monkeypatch, recwarn):
    read, unsaid = torch.get_float32_matmul_precision, ["Please use the new API settings to control TF32"]

    def warning_once():
        if unsaid:
            warnings.warn(unsaid.pop(), stacklevel=1)
        return read()

    monkeypatch.setattr(torch, "get_float32_matmul_precision", warning_once)
    precision._spend_the_deprecation_warning.cache_clear()
    with full_precision():
        assert is_full()
    assert not unsaid and not recwarn
