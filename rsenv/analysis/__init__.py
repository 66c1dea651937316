"""What data show: measures, bounds, intervals, verdicts and cautions."""
