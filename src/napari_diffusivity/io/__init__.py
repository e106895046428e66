"""Files, tables and layers to calibrated tracks, and tables back to files."""
