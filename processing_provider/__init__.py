"""The Processing provider: algorithms, layers in and out, and styles."""
