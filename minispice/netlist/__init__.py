"""Internal. Text to a flat, immutable `Circuit`, in stages that keep file and line.

bytes -> text (decode) -> cards (cards) -> a hierarchy (deck) -> numbers (flatten)
"""
