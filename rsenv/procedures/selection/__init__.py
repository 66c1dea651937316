"""Which one is best?"""
