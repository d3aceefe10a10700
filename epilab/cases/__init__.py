"""From a file of case counts, as people really save it, to a clean table."""
