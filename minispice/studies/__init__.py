"""Internal. Many runs of one circuit: steps, Monte Carlo and fitting."""
