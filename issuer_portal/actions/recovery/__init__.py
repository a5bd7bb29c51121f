"""Taking up, after a restore, where the journal and the published tables left off."""
