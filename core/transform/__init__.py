"""Steps and their chains: national methods, fitted models and residual fields."""
