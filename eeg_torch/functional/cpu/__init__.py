"""The CPU's faster ways, and their threads."""
