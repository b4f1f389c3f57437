"""The result of a simulation or a measurement, and its metrics."""

from polgraph.channel.channel import Channel
from polgraph.channel.profile import Profile
from polgraph.channel.route import Route

__all__ = ["Channel", "Profile", "Route"]
