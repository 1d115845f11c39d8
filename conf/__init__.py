"""Hydra configs, shipped as ``eeg_torch.conf``."""
