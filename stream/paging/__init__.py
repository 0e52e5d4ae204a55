"""From the alert topics to the people on call: routing, incidents, and delivery to each sink."""
