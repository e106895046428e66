"""Groups of fields, and the small parts that they are built from."""
