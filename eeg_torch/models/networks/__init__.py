"""The heads that train by gradient descent. Importing this package registers them."""

from eeg_torch.models.networks import cnn, lstm, mlp, multiscale, published

__all__ = ["cnn", "lstm", "mlp", "multiscale", "published"]
