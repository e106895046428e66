"""One filter for states of D, switching, the ends of tracks and wrong links."""
