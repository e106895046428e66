"""Open movies as they were recorded, and read them a frame at a time."""
