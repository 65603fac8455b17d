"""What is kept of a search: counts and best point, and the files on disk."""
