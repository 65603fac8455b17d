"""The checkpoint: its format, its migrations, and when it is written."""
