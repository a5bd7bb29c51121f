"""Values in words, and words that people type. Pages and commands share them."""
