"""The compiled parts of linking: arrays in, arrays out."""
