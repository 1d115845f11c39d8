"""A column's name, in words."""

import re

_COLUMN = re.compile(r"(.+)/([^/(]+)(?:\([^/]*\))?/w(\d+)(of\d+)?/([^/(]+)(?:\([^/]*\))?")
_OF_ENVELOPES = {
    "rms": "Amplitude near {} Hz",
    "level": "Typical amplitude near {} Hz",
    "crest": "Peakiness near {} Hz",
    "bursts": "Burstiness near {} Hz",
    "rms_rise": "Rise of the spectrum towards {} Hz",
    "level_rise": "Rise of the typical spectrum towards {} Hz",
}
_PHRASES = {
    r"covariance_(.+)-(.+)Hz": r"Covariance from \1 to \2 Hz",
    r"covariance_all": "Covariance",
    r"time_course_(.+)ms": r"Signal \1 ms into the row",
    r"spectral_peaks_(.+)hz": r"Spectral peak at \1 Hz",
    r"shape_matches_(.+)": r"Match with a random shape (\1)",
    r"samples_(\d+)": r"Sample \1",
    r"std": "Standard deviation",
    r"var": "Variance",
    r"rms": "RMS",
    r"iqr": "Interquartile range",
    r"q1": "First quartile",
    r"q3": "Third quartile",
    r"(min|max)": r"\1imum",
}
_POOLS = {
    "mean": "averaged over the channels",
    "max": "at its largest",
    "spread": "as it varies over the channels",
}


def in_words(column: str) -> str:
    """A name of another form stays as it is."""
    if not (match := _COLUMN.fullmatch(column)):
        return column
    member, band, window, _, measure = match.groups()
    if envelope := re.fullmatch(r"band_envelopes_([\d.]+)hz_(\w+)", measure):
        measure = _OF_ENVELOPES[envelope[2]].format(f"{float(envelope[1]):.3g}")
    else:
        known = (
            found.expand(words) for name, words in _PHRASES.items() if (found := re.fullmatch(name, measure))
        )
        measure = next(known, measure).replace("_", " ")
    first, _, second = member.partition("~")
    if first == second:
        measure = measure.replace("Covariance", "Power")
    place = f"between {first} and {second}" if second not in ("", first) else _POOLS.get(first, f"at {first}")
    of_band = "" if band == "signal" else f" of the band {band.replace('_', ' ')}"
    return f"{measure[0].upper()}{measure[1:]}{of_band} {place}" + f", window {window}" * (window != "1")
