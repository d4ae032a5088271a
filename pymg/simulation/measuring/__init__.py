"""The numbers, the records and the notes that are worked out from a finished market."""
