"""One file a question: Trajectories in, a table out."""
