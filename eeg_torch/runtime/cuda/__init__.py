"""Triton kernels for float32 on a GPU. None is used on a card before it has passed its trial there."""
