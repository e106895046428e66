"""The search for each track's D, with tracks side by side in the processor's vector lanes."""
