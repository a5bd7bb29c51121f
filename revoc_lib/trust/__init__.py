"""Keys, signatures and certificates, and who may sign what, and when."""
