"""D per track, pooled, by place and along a track, and the mean squared displacement."""
