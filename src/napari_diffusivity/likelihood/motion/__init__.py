"""Likelihoods of directed, confined and anomalous motion, and the search over them."""
