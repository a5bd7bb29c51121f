"""The wallet: it keeps credentials, and shares chosen claims and days."""
