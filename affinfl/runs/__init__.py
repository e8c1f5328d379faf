"""The output folder: its lock, its runs, and the model file."""
