"""A napari layer's data, in and out, with no need of napari."""
