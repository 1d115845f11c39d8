"""From a data set, through blocks and the cache, to a table."""
