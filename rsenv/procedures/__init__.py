"""Controllers, a file each, grouped by the question that they answer."""
