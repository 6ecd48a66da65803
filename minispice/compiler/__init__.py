"""Internal. Equations to derivatives to vector machine code, and the disk cache."""
