"""Which meet the constraints, and which of those is best?"""
