"""The library's only network I/O."""
