"""All that relies on how pymoo works inside, and so may need care when pymoo changes."""
