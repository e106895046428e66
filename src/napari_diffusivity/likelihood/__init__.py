"""The likelihood and the searches over it: arrays in, arrays out, in any consistent units."""
