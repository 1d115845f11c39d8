import copy
import os
import sys
from pathlib import Path

import numpy as np
import pytest
import torch
from hypothesis import settings
from torch.utils._pytree import tree_leaves, tree_map_only

from eeg_torch.runtime import operations
from eeg_torch.runtime.precision import full_precision

settings.register_profile("seeded", derandomize=True, database=None, deadline=None, max_examples=40)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    for item in items:
        if "sim" in item.fixturenames:
            item.add_marker(pytest.mark.cuda)


@pytest.fixture(params=["cpu", pytest.param("cuda", marks=pytest.mark.cuda)])
def device(request):
    if request.param == "cuda" and not torch.cuda.is_available():
        pytest.skip("needs a GPU, or `make test-cuda`")
    return torch.device(request.param)


@pytest.fixture
def sim():
    """The simulated CUDA device. What a test changes about it is undone."""
    if (simulated := sys.modules.get("tests.simulated_cuda")) is None:
        pytest.skip("needs `make test-cuda`")
    settings = dict(vars(simulated.settings))
    yield simulated
    vars(simulated.settings).update(settings)
    simulated.set_memory(24576)


@pytest.fixture
def launches(sim):
    """The operators that a function launches once its constants are cached. It may wait so many times."""

    def count(function, *tensors, waits=0):
        function = copy.deepcopy(function).cuda() if isinstance(function, torch.nn.Module) else function
        arguments = tree_map_only(torch.Tensor, torch.Tensor.cuda, tensors)
        for _ in range(2):
            with torch.no_grad(), full_precision(), sim.counting() as cost:
                result = function(*arguments)
        assert all(own.is_cuda for own in tree_leaves(result) if isinstance(own, torch.Tensor))
        assert cost.syncs <= waits, cost.sync_lines
        assert not cost.hazards
        return cost.operators

    return count


@pytest.fixture
def set_threads():
    """``torch.set_num_threads``, undone after the test."""
    before = torch.get_num_threads()
    yield torch.set_num_threads
    torch.set_num_threads(before)


@pytest.fixture
def one_thread(set_threads):
    set_threads(1)


@pytest.fixture
def two_threads(set_threads):
    set_threads(2)


@pytest.fixture(scope="session")
def real_data():
    """The folder of public EEG; the reference values lie beside it, in ../reference."""
    folder = os.environ.get("EEG_TORCH_TEST_DATA")
    if not folder:
        pytest.skip("set EEG_TORCH_TEST_DATA to the folder of real EEG")
    return Path(folder).resolve()


@pytest.fixture(scope="session", autouse=True)
def no_notice_of_triton():
    """The simulated machine lacks it unless a test asks, and the one notice would fall on any test."""
    if "tests.simulated_cuda" in sys.modules:
        operations._noticed.add("cuda")


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("EEG_TORCH_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Runs the command in this process, in an empty folder. It must succeed, unless ``fails`` is set."""
    from eeg_torch.cli.main import main

    monkeypatch.chdir(tmp_path)

    def run(*arguments, fails=False):
        capsys.readouterr()
        code = main([str(argument) for argument in arguments])
        printed = capsys.readouterr()
        assert (code != 0) == fails, printed.err
        return printed

    return run


@pytest.fixture
def class_folders(tmp_path):
    """Twelve text recordings a class at 100 Hz: noise with a 5 Hz rhythm in "slow", 30 Hz in "fast"."""
    generator = np.random.default_rng(0)
    time = np.arange(400) / 100
    for name, frequency in (("slow", 5), ("fast", 30)):
        (tmp_path / "eeg" / name).mkdir(parents=True)
        for number in range(12):
            rhythm = np.sin(2 * np.pi * (frequency + 0.3 * number) * time)
            signal = 20 * rhythm + 5 * generator.standard_normal(len(time))
            np.savetxt(tmp_path / "eeg" / name / f"{name}{number}.txt", signal, fmt="%.3f")
    return tmp_path / "eeg"
