"""The command line and the demo. It is the only package that imports the services."""
