"""Blocks that several cores share."""
