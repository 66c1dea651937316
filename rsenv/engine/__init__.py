"""The event loop, and what serves it: streams, workers and the store."""
