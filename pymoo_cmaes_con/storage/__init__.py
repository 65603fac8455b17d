"""The files of a run: checkpoint, log, journal and lock, and the reader of tables."""
