"""Other people's topics and JSON, mapped onto turbines and channels."""

from stream.messages.gateways.gateway import Gateway

__all__ = ["Gateway"]
