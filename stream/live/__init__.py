"""The live service. `commit.py` shows why nothing is lost."""
