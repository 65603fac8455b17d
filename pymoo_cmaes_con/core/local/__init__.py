"""One local search: its phases in order, and the policy that ends it."""
