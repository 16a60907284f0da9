"""The command line, the pytest plugin, and the assertions for users' own tests."""

from .assertions import assert_converges, assert_orders

__all__ = ["assert_converges", "assert_orders"]
