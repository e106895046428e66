"""Directed, confined and anomalous motion."""
