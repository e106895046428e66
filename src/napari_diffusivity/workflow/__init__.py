"""From a source and its settings to results on disk. Both faces share it."""
