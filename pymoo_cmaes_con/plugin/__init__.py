"""The interface for pymoo: its algorithms, and their translation to and from the core."""
