"""A simulated CUDA device for a CPU build of torch. It holds values, enforces CUDA's rules, and counts.

Import it before torch, or put ``tests/simulated_cuda/site`` on PYTHONPATH, which also reaches child
processes. It needs g++ once. Tensors carry the real CUDA dispatch key, so composite operators, autocast,
autograd's threads and serialisation behave as torch has them. New memory is filled with NaN.

    SIM_CUDA_DEVICES=1  SIM_CUDA_MB=24576  SIM_CUDA_CAPABILITY=8.6
    SIM_CUDA_TIES=1     topk and unstable sorts break ties the other way round, as CUDA is free to
    SIM_CUDA_TF32=1     round the operands of products to TF32 where the switches allow it
    SIM_CUDA_BUILD=DIR  where the library is built

It cannot show time, the rounding or launch limits of real kernels, most workspaces, fragmentation,
races between streams, NCCL, or most of cuDNN. A launch is one operator, so the count is a lower bound.
"""

import sys
import warnings

from tests.simulated_cuda.library import live_bytes, set_memory, settings

# isort: split
from tests.simulated_cuda.costs import counting
from tests.simulated_cuda.interpreter import with_kernels, with_triton
from tests.simulated_cuda.kernels import register_kernels
from tests.simulated_cuda.runtime import patch_torch_cuda

__all__ = ["counting", "live_bytes", "set_memory", "settings", "with_kernels", "with_triton"]

sys.modules["triton"] = None

with warnings.catch_warnings():
    warnings.simplefilter("ignore")
    _kernels = register_kernels()  # they last as long as this object
patch_torch_cuda()
