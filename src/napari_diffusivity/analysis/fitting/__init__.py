"""What the analyses share: likelihood curves, mixtures, sampling, the optimizer and intervals."""
