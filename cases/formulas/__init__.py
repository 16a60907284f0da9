"""Formulas: the grammar that parses them, and fields that evaluate them.

Nothing here knows about cases. It may import `errors` alone.
"""
