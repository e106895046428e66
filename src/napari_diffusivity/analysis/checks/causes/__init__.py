"""One file for each cause of a wrong D. Each has a ``check`` that returns `Evidence` or None."""
