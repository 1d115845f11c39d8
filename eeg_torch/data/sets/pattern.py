"""``data.pattern``: fields from a recording's path, as in ``{subject}/{session}/*.csv``."""

import re
from functools import cache

from eeg_torch.errors import EEGTorchError

_TOKEN = re.compile(r"\{(\w+)\}|\*\*/|\*\*?|\?|.", re.S)
_WILDCARDS = {"**/": "(?:[^/]+/)*", "**": ".*", "*": "[^/]*", "?": "[^/]"}


def fields_in(path: str, pattern: str) -> dict[str, str] | None:
    """None unless the path, below the root, fits. A pattern without a slash is for the file's name."""
    match = _compiled(pattern).fullmatch(path)
    return match.groupdict() if match else None


@cache
def _compiled(pattern: str) -> re.Pattern[str]:
    text, seen = pattern.replace("\\", "/").removeprefix("./"), set()
    parts = [] if "/" in text else [_WILDCARDS["**/"]]
    for token in _TOKEN.finditer(text):
        if name := token[1]:
            if not name.isidentifier():
                raise EEGTorchError(f"In data.pattern, {token[0]} is no name. Use one such as {{subject}}.")
            parts.append(f"(?P={name})" if name in seen else f"(?P<{name}>[^/]+?)")
            seen.add(name)
        elif token[0] in "{}":
            raise EEGTorchError(f"data.pattern={pattern} has a brace without a name, as {{subject}} has.")
        else:
            parts.append(_WILDCARDS.get(token[0]) or re.escape(token[0]))
    return re.compile("".join(parts), re.I)
