"""The engine, and all that feeds it or carries its outputs."""
