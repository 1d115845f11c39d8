import os
from pathlib import Path

import pytest
import torch
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, database=None, deadline=None, max_examples=40)
settings.load_profile("seeded")


@pytest.fixture(params=["cpu", "cuda"] if torch.cuda.is_available() else ["cpu"])
def device(request):
    return torch.device(request.param)


@pytest.fixture(scope="session")
def real_data():
    """The folder of public EEG; the reference values lie beside it, in ../reference."""
    folder = os.environ.get("EEG_TORCH_TEST_DATA")
    if not folder:
        pytest.skip("set EEG_TORCH_TEST_DATA to the folder of real EEG")
    return Path(folder).resolve()


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("EEG_TORCH_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield
