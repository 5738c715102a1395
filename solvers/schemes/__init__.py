"""The schemes, one small file a family, each written as difference equations."""

from solvers.schemes.catalogue import describe_schemes

__all__ = ["describe_schemes"]
