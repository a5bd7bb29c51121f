"""What every other part speaks in: errors, encodings, days and addresses."""
