"""Sizes well above real use, past which a file is refused before it can fill the memory."""

MOST_CHANNELS = 4096
MOST_BYTES_IN_MEMORY = 2 * 2**30  # a text file, or a member of an archive once unpacked
MOST_LINE_CHARACTERS = 2**27
MOST_ARCHIVE_MEMBERS = 200_000
MOST_ARCHIVE_DEPTH = 2  # a zip of zips
