"""`closecall fit`: a model from the user's archives, and how it scores on events that it has not seen."""
