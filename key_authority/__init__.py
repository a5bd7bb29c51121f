"""The key authority: the paper's PKG. It keeps no accounts and learns no names."""
