"""Calling a user's program: a Python function or a command, here or on another machine."""
