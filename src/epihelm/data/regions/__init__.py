"""Finding a region by name or code, and what a regions table says of it."""
