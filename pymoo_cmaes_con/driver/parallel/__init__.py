"""Evaluation on workers: our own processes, or an executor of the user's."""
