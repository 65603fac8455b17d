"""Which limits are active at a result, and what each costs."""
