"""The event loop: its environment, requests, stages and random streams."""
