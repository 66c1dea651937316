"""Sources of outputs: models, synthetic systems and recorded replications."""
