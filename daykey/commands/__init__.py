"""The commands. Each is a thin layer over a service's use cases."""
