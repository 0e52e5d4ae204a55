"""What crosses a boundary: CDMs and their readers, outputs, settings and the model file."""
