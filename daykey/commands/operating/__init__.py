"""Making, running and looking after a service of any role."""
