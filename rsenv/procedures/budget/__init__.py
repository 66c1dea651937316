"""What is the best pick for this budget?"""
