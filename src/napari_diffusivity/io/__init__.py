"""Files, tables and layers to Trajectories, and results back to files. Units are settled here."""
