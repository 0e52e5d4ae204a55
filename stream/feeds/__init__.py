"""Feeds bring CDMs from a provider to the input topic, and vouch for the provider with heartbeats."""
