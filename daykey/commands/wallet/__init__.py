"""The holder's commands."""
