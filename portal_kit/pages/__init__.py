"""The Flask app that every service starts from, with its templates and styles."""
