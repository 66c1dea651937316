"""Reading users' tables. Only `reading`, `mapping` and `merge` load without polars."""
