"""What makes a model the same model: in a store, and in another process."""
