"""The papers' own protocols. They give scores and never a model, and only ``reproduce`` imports them."""
