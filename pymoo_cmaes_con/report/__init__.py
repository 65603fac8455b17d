"""`explain`: which constraints and bounds limit a design, and what each of them costs."""
