"""Speed, memory and forecast figures, each beside its target."""
