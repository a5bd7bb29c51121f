"""The claims of a credential type: declaring them, checking given values, filling in the rest."""
