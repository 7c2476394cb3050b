"""Simulated ACS readers and cards. Nothing here is shared with the driver; see docs/testing.md."""
