"""Readers: from users' files to the runtime's records."""
