"""Readings that come in pieces, put together as rows."""
