"""The command line of a verb that has no config."""


def split_option(key: str, arguments: list[str]) -> tuple[list[str], list[str]]:
    """The values given as ``key=VALUE``, and the other arguments."""
    values = [word.removeprefix(f"{key}=") for word in arguments if word.startswith(f"{key}=")]
    return values, [word for word in arguments if not word.startswith(f"{key}=")]
