"""Compare pymoo algorithms on equal terms. `compare` is the way in."""
