"""The ``cache`` verb: where cached features lie, how much room they take, and clearing them."""

from eeg_torch.cli.arguments import split_option
from eeg_torch.errors import require_choice


def run(arguments: list[str]) -> int:
    folders, words = split_option("cache.dir", arguments)
    actions = [require_choice("action", word, ["clear"]) for word in words]

    from eeg_torch.features.cache import Cache

    cache = Cache(dir=folders[-1] if folders else None)
    megabytes = sum(file.stat().st_size for file in cache.files()) / 2**20
    if actions:
        cache.clear()
    print(f"{'Cleared ' if actions else ''}{megabytes:,.1f} MB of features in {cache.folder}")
    return 0
