"""The demo: all four services in one process, with sample data and a clock that can be moved."""
