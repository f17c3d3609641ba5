"""MOCUS and the dd engine: second opinions that read the model and share no kernel with the first."""
