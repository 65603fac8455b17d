"""Finding out that a problem is noisy, and measuring the result without bias."""
