"""What a pymoo problem states: its functions, its variables and its individuals."""
