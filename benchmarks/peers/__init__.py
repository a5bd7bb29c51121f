"""Small working models of the other approaches to credential status."""
