"""Models of the localization precision."""
