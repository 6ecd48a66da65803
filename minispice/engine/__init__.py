"""Internal. Modified nodal analysis of f(x, t) + d q(x)/dt = 0.

Circuit -> Network (unknowns and terms) -> System (arrays for the compiled code) -> solvers
"""
