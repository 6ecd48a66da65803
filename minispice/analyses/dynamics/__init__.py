"""The numerics behind `.stability`, `.bif`, `.orbit` and `.nullclines`."""
