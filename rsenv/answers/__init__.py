"""What users get back: a result, a study or a warm-up, on one base."""
