"""What programs call: the JSON APIs, health and metrics."""
