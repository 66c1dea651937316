"""The questions that follow the pick: what each simulates, and how that becomes its answer."""
