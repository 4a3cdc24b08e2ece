"""Sellers that do not learn: scripted, or playing from a table."""

from bertrand_env.sellers.base import Exploring, Seller
from bertrand_env.sellers.scripted import Hold, Trigger

__all__ = ["Exploring", "Hold", "Seller", "Trigger"]
