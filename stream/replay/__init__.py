"""Archives through the engine, on message time."""
