"""A service's folder and database, and their backups."""
