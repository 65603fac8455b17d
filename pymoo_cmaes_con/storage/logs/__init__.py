"""The evaluation log, and the reader of tables that people and spreadsheets have saved."""
