"""The inner loops. Importing a module here compiles it with Numba, so only a cold cache does."""
