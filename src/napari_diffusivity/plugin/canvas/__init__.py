"""What is drawn on the viewer: colours, overlays, the legend and the selection."""
