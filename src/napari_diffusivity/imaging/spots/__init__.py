"""From the frames of a movie to a table of spots. `finding` is the way in."""
