"""What the four services share. It is private, and no part of the protocol."""
