"""Which are worth keeping?"""
