"""The compartment model: its state, its one daily step, and ensembles of its members."""
