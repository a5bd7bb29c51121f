"""Getting a check's files from a source that the caller gives."""
