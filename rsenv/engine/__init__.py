"""The event loop: its environment, requests, stages, guarantees and random streams."""
