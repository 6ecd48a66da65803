"""Internal. One analysis a file, each a `run(simulation, **settings)` that returns a result."""
