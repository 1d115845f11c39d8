"""How the mathematics runs: operations and their kernels, memory, chunks, transfers and precision."""
