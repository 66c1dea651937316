"""The file of finished replications: what it holds, what is reused, and its export."""
