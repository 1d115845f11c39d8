"""What a channel's name says of its kind. Devices write much beside the EEG."""

import re
from functools import lru_cache

from eeg_torch.data.channels import is_electrode, site

_MARKER = r"mark(er)?s?|trig(ger)?s?|stim(ulus)?|sti|events?|status|annotations?|elements"
_CLASS = r"(labels?|class(es)?|targets?|states?|stages?|conditions?|seizure|eye ?detection)( id)?"
_OTHERS = (
    # counting and timing
    r"count(er)?|index|pack(et|age)\w*|interpolated|validation|valid|sync|time\w*|clock|epoch|trial",
    # the device and its contacts
    r"batt\w*|[ce]q|quality|hsi|imp|impedance|contact|poor|head ?band\w*|rssi|signal strength",
    r"acc(el\w*|[xyz])?|gyr\w*|mag(net\w*|[xyz])?|mot(ion)?|quat\w*",
    r"digital|analog|other|unused|not used|reserved|dc|ibi|bursts|suppr",
    # what a device has computed
    r"(low|high|mid)?(delta|theta|alpha|beta|gamma)|pow(er)?|attention|meditation|mellow|concentration|pm",
    # the rest of the body
    r"[hvlr]?eog\w*|e[ck]g\w*|emg\w*|loc|roc|chin|vns|photic|resp\w*|(air)?flow|thor\w*|abd\w*|snore",
    r"ppg|pleth|s[ap]o|osat|pulse|hr|heart|temp\w*|gsr|eda|position",
)
_NOT_EEG = re.compile(rf"\b({'|'.join([_MARKER, *_OTHERS])})\b|^{_CLASS}$|\$")


@lru_cache(maxsize=4096)
def is_eeg(name: str) -> bool:
    """Unless the name says otherwise. ``CQ_AF3`` and ``Alpha_TP9`` do."""
    return (is_electrode(name) and not site(name).reference) or not _NOT_EEG.search(_words(name))


def is_marker(name: str) -> bool:
    """Whether its values are the codes of events, and not their numbers or times."""
    words = _words(name)
    return bool(re.search(rf"\b({_MARKER})\b", words)) and not re.search(
        r"\b(index|date|time|duration)", words
    )


def is_class(name: str) -> bool:
    """Whether a column gives each sample's class."""
    return bool(re.fullmatch(_CLASS, _words(name)))


def _words(name: str) -> str:
    return " ".join(re.findall(r"[^\W\d_]+|\$", re.sub("(?<=[a-z]{2})(?=[A-Z])", " ", name))).casefold()
